// Catches a subscription up with the log, after an activity claimed a message and died before it saved the outcome.

import { findDrip, type ResolvedDrip } from '../../core/campaign/resolve';
import { retrying, settled } from '../../core/subscription/outcomes';
import { type Subscription, withProgress } from '../../core/subscription/subscription';
import { findMessage } from '../../store/log/messages';
import { resultOfEarlierClaim } from '../delivery/earlier-claims';
import { nextAttemptAt } from '../delivery/retries';
import type { Runtime } from '../runtime';
import type { WakeUp } from './wake-up';

/** Returns undefined while the earlier attempt may still answer. */
export async function recoverClaim(
  { runtime, campaign }: WakeUp,
  before: Subscription,
): Promise<Subscription | undefined> {
  const { claimed } = before.progress;
  if (!claimed) return before;
  const drip = findDrip(campaign, claimed.drip);
  const earlier = await resultOfEarlierClaim(
    runtime,
    claimed.messageId,
    drip?.retry.resendIfUncertain ?? false,
  );
  if (earlier?.result === 'waiting') return undefined;
  const subscription = withProgress(before, { claimed: undefined });
  if (!earlier && drip) return withRetryOfLog(runtime, subscription, drip, claimed.messageId);
  // A skipped message was not sent. Whatever skipped it, such as an opt-out, changes the subscription by itself.
  if (earlier?.result !== 'ended' || earlier.final.status === 'skipped') return subscription;
  return settled(subscription, drip ?? { names: [claimed.drip] }, claimed, earlier.final, runtime.now());
}

/** Restores the wait after a failed attempt, which the activity that made the attempt did not save. */
async function withRetryOfLog(
  { store }: Runtime,
  subscription: Subscription,
  drip: ResolvedDrip,
  id: string,
): Promise<Subscription> {
  const row = await findMessage(store, id);
  const at = row?.failing_since ? nextAttemptAt(drip.retry, row, row.updated_at) : undefined;
  if (!row || at === undefined) return subscription;
  return retrying(subscription, drip, {
    drip: drip.id,
    at,
    waiting: { for: 'retry', detail: (row.reason ?? '').slice(0, 500) },
  });
}
