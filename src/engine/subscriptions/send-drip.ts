// Sends one drip of a subscription through the delivery pipeline, and works the result into the subscription:
// an outcome moves it on, a wait is noted, and a verdict is obeyed.

import type { Context } from '../../core/campaign/context';
import { findDrip, type ResolvedDrip } from '../../core/campaign/resolve';
import { readUntil } from '../../core/campaign/until';
import { readVerdict, skip, type Verdict } from '../../core/campaign/verdicts';
import { dripDelivery, entryOf } from '../delivery/delivery';
import { resultOfEarlierClaim } from '../delivery/earlier-claims';
import { deliver } from '../delivery/pipeline';
import { recordEnding } from '../delivery/record';
import { nextAttemptAt } from '../delivery/retries';
import { copyError } from '../../core/error-copy';
import type { Runtime } from '../runtime';
import { addSpan } from '../../core/schedule/calendar';
import { trackOf } from '../../core/schedule/drip-progress';
import type { Slot, Step } from '../../core/schedule/types';
import { nextOpening } from '../../core/schedule/window';
import { addSuppression } from '../../store/consent/changes';
import { findMessage, skipWaiting, writeUnsent } from '../../store/log/messages';
import { storable } from '../../store/store';
import { commandSubscription } from '../../store/subscriptions/subscriptions';
import { campaignScope, partyOf } from '../../store/consent/suppressions';
import { postponed, retrying, settled, withTrackChanged } from '../../core/subscription/outcomes';
import { closed, factsOf, type Subscription, withProgress } from '../../core/subscription/subscription';
import { wakeAll } from './waking';
import { contextOf, partyFor } from '../context';
import { keepForHooks } from '../delivery/hook-arguments';
import { askHooks } from '../hooks';
import { Stale, type Turn } from './wake-up';

const UNTIL = skip('until returned true');

/** Makes one attempt at a drip that is due, and returns the subscription as that leaves it, not yet saved. */
export async function sendDrip(
  turn: Turn,
  before: Subscription,
  drip: ResolvedDrip,
  step: Step,
): Promise<Subscription> {
  const { runtime, campaign } = turn;
  const slot: Slot = {
    drip: drip.id,
    occurrence: step.occurrence,
    plannedAt: step.plannedAt,
    cursor: step.cursor,
  };
  const entry = entryOf(before, drip, slot);
  const context = contextOf(await turn.scene(), drip.id, slot.occurrence, runtime.now());
  const window = trackOf(before.progress.tracks, drip).rush === 'now' ? undefined : drip.window;
  const outcome = await deliver(runtime, {
    ...dripDelivery(campaign, drip, before, entry, context),
    afresh: before.progress.retry?.afresh,
    guard: () => guard(turn, before, drip, step, context),
    closesAt: window && nextOpening(window, step.at, factsOf(before, campaign.timeZone).zone).closes,
    note: step.collapsed
      ? `stands in for ${step.collapsed} earlier ${step.collapsed > 1 ? 'occurrences' : 'occurrence'}`
      : undefined,
    subscription: withProgress(before, { claimed: { ...slot, messageId: entry.id } }),
  });
  const subscription = withProgress(outcome.subscription ?? before, { claimed: undefined });

  switch (outcome.result) {
    case 'ended': {
      const { ending, message, thrown } = outcome;
      keepForHooks(campaign, subscription, slot, { message, thrown });
      return settled(subscription, drip, slot, { ...ending, error: copyError(thrown) }, runtime.now());
    }
    case 'waiting':
      return retrying(subscription, drip, { drip: drip.id, at: outcome.at, waiting: outcome.waiting });
    case 'verdict':
      return obey(turn, subscription, drip, slot, outcome.verdict);
    case 'opted-out':
      await commandSubscription(
        runtime.store,
        subscription,
        { name: 'unsubscribe', reason: outcome.reason },
        runtime.now(),
      );
      // The address lets a lifting of its opt-out find this subscription, even when only `loadSubscriber` knows it.
      await recordEnding(
        runtime,
        entry,
        { status: 'skipped', reason: 'unsubscribed' },
        { own_address: partyOf(context.subscriber).addresses[0] },
      );
      throw new Stale();
    case 'stale':
      throw new Stale();
  }
}

/** Asks `until`, `beforeDrip` and `when`, in that order, until one of them gives a verdict. */
async function guard(
  { runtime, campaign }: Turn,
  subscription: Subscription,
  { functions: { until, when } }: ResolvedDrip,
  { nominalAt }: Step,
  context: Context,
): Promise<Verdict | undefined> {
  if (until) {
    const answer = await runtime.callUser('until', () => until(context));
    const stop = readUntil(answer, nominalAt, factsOf(subscription, campaign.timeZone));
    if (stop) return stop === true ? UNTIL : stop;
  }
  const verdict = await askHooks(runtime, campaign.hooks, 'beforeDrip', context);
  return verdict ?? (when && readVerdict(await runtime.callUser('when', () => when(context)), 'when'));
}

async function obey(
  turn: Turn,
  subscription: Subscription,
  drip: ResolvedDrip,
  slot: Slot,
  verdict: Verdict,
): Promise<Subscription> {
  const { runtime, campaign } = turn;
  const { store } = runtime;
  const { reason } = verdict;
  const now = runtime.now();
  if (verdict === UNTIL) {
    const others = campaign.drips.filter((other) => other !== drip).flatMap(({ names }) => names);
    await skipWaiting(store, subscription, others, 'until returned true', now);
    return withProgress(withTrackChanged(subscription, drip, { stopped: true, doneAt: now }), {
      retry: undefined,
    });
  }
  const entry = entryOf(subscription, drip, slot);
  switch (verdict.verdict) {
    case 'skip':
      return skipDrip(turn, subscription, drip, slot, reason);
    case 'end':
      return closed(await skipDrip(turn, subscription, drip, slot, reason), 'ended', reason, now);
    case 'postpone':
      await writeUnsent(
        store,
        entry,
        { status: 'scheduled', reason: storable(reason), failures: 0, failing_since: null },
        now,
      );
      return postponed(
        subscription,
        drip,
        addSpan(now, verdict.span, factsOf(subscription, campaign.timeZone).zone),
        reason,
      );
    case 'unsubscribe': {
      const party = await partyFor(runtime, subscription.subscriber.id);
      const { affected } = await addSuppression(
        store,
        { party, scope: campaignScope(campaign.id), source: 'verdict', reason },
        now,
      );
      await recordEnding(runtime, entry, { status: 'skipped', reason });
      await wakeAll(
        runtime,
        affected.filter(({ id }) => id !== subscription.id),
        'unsubscribe',
      );
      throw new Stale();
    }
  }
}

export async function skipDrip(
  { runtime }: Turn,
  subscription: Subscription,
  drip: ResolvedDrip,
  slot: Slot & Pick<Step, 'skip'>,
  reason: string | undefined,
): Promise<Subscription> {
  const ending = await recordEnding(runtime, entryOf(subscription, drip, slot), {
    status: 'skipped',
    reason,
  });
  return settled(subscription, drip, slot, ending, runtime.now());
}

/** Takes in the outcome of a claim that an earlier activity made and did not save. Undefined until it has one. */
export async function recoverClaim(
  { runtime, campaign }: Turn,
  before: Subscription,
): Promise<Subscription | undefined> {
  const { claimed } = before.progress;
  if (!claimed) return before;
  const drip = findDrip(campaign, claimed.drip);
  const outcome = await resultOfEarlierClaim(
    runtime,
    claimed.messageId,
    drip?.retry.resendIfUncertain ?? false,
  );
  if (outcome?.result === 'waiting') return undefined;
  const subscription = withProgress(before, { claimed: undefined });
  if (!outcome && drip) return withRetryOfLog(runtime, subscription, drip, claimed.messageId);
  // A skipped message was not sent. Whatever skipped it, such as an opt-out, changes the subscription by itself.
  if (outcome?.result !== 'ended' || outcome.ending.status === 'skipped') return subscription;
  return settled(subscription, drip ?? { names: [claimed.drip] }, claimed, outcome.ending, runtime.now());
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
