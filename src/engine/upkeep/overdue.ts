// What housekeeping does with each row that it finds: a terminated workflow's subscription, an overdue
// subscription, and an overdue message.

import { findCampaignOrBroadcast, type Settings } from '../../config/settings';
import { findDrip, resolveRetry } from '../../core/campaign/resolve';
import { hasCode } from '../../core/errors';
import { isOpen } from '../../core/subscription/contract';
import { hasPendingWork, type Subscription } from '../../core/subscription/subscription';
import { checkSubscriptionAt } from '../../store/housekeeping';
import { checkMessageAt, isFinal, NO_SUBSCRIPTION, writeUnsent } from '../../store/log/messages';
import type { MessageRow } from '../../store/schema';
import { currentSubscription } from '../../store/subscriptions/subscriptions';
import { giveUpClaim } from '../delivery/earlier-claims';
import { messageWorkflowId } from '../gateway';
import type { Runtime } from '../runtime';
import { revive, wake } from '../subscriptions/waking';

/** Ends the subscription of a terminated workflow. */
export async function checkTerminated(runtime: Runtime, workflowId: string): Promise<void> {
  const subscription = await currentSubscription(runtime.store, workflowId);
  if (subscription && isOpen(subscription.state))
    await revive(runtime, subscription).catch((error: unknown) => logMismatch(runtime, error));
}

/** Sends a signal that was lost, or starts a workflow that is missing. */
export async function checkSubscription(runtime: Runtime, subscription: Subscription): Promise<void> {
  const { store, settings, now } = runtime;
  const waking = subscription.progress.unseen
    ? wake(runtime, subscription, 'refuel')
    : revive(runtime, subscription);
  await waking.catch((error: unknown) => logMismatch(runtime, error));
  const again = isOpen(subscription.state) || hasPendingWork(subscription);
  await checkSubscriptionAt(
    store,
    subscription,
    again ? now() + 6 * settings.housekeeping.overdueAfter : null,
  );
}

/** Trying again cannot mend a workflow that runs on another store. */
function logMismatch({ log }: Runtime, error: unknown): void {
  if (!hasCode(error, 'store-mismatch')) throw error;
  log.error({}, error.message);
}

/** Settles a dead worker's claim, and starts the workflow of a message that should have one. */
export async function checkMessage(runtime: Runtime, overdue: MessageRow): Promise<void> {
  const { store, gateway } = runtime;
  const now = runtime.now();
  const row =
    overdue.status === 'sending'
      ? await giveUpClaim(runtime, overdue, wouldResend(runtime.settings, overdue))
      : overdue;
  if (isFinal(row.status)) return;
  // A row with no input belongs to a subscription, whose workflow sends it.
  if (row.input === null) return checkMessageAt(store, row.id, null);
  const inspection = await gateway.inspect(messageWorkflowId(row.id));
  if (inspection?.state === 'terminated') {
    await writeUnsent(
      store,
      row,
      { status: 'skipped', reason: 'terminated in Temporal', check_at: null, input: null },
      now,
    );
    return;
  }
  if (inspection?.state !== 'running') await gateway.startMessage(row);
  await checkMessageAt(store, row.id, Math.max(now, row.due_at) + runtime.settings.housekeeping.overdueAfter);
}

function wouldResend(settings: Settings, row: MessageRow): boolean {
  const { messages, defaults } = settings;
  const campaign = findCampaignOrBroadcast(settings, row.campaign);
  const isDrip =
    row.broadcast_run !== null || (row.campaign !== null && row.subscription_id !== NO_SUBSCRIPTION);
  const message = isDrip ? undefined : messages.get(row.drip);
  const policy = message
    ? resolveRetry([defaults, message.defaults])
    : campaign && findDrip(campaign, row.drip)?.retry;
  return policy?.resendIfUncertain ?? false;
}
