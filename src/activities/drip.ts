import { findDrip, type ResolvedDrip } from '../campaign/resolve';
import type { Context } from '../campaign/context';
import { readVerdict, skip, type Verdict } from '../campaign/verdicts';
import type { Runtime } from '../runtime';
import { addSpan } from '../schedule/calendar';
import { trackOf } from '../schedule/tracks';
import type { Slot, Step } from '../schedule/types';
import { nextOpening } from '../schedule/window';
import { addSuppression } from '../store/consent';
import { findMessage, skipWaiting, writeUnsent } from '../store/log';
import { campaignScope, partyOf } from '../store/suppressions';
import { storable } from '../store/store';
import { commandSubscription } from '../store/subscriptions';
import { nextAttemptAt, postponed, retrying, settled, withTrackChanged } from '../subscription/outcomes';
import { closed, factsOf, type Subscription, withProgress } from '../subscription/subscription';
import { wakeAll } from '../temporal/waking';
import { attempt, earlierAttempt, logEnding } from '../engine/delivery/pipeline';
import { contextOf, partyFor } from './context';
import { dripDelivery, entryOf, isResent } from '../engine/delivery/delivery';
import { askHooks } from './hooks';
import { Stale, type Turn } from './turn';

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
  const outcome = await attempt(runtime, {
    ...dripDelivery(campaign, drip, before, entry, context),
    afresh: before.progress.retry?.afresh,
    decide: () => decide(turn, drip, context),
    closesAt: window && nextOpening(window, step.at, factsOf(before, campaign.timeZone).zone).closes,
    note: step.collapsed
      ? `stands in for ${step.collapsed} earlier ${step.collapsed > 1 ? 'occurrences' : 'occurrence'}`
      : undefined,
    subscription: withProgress(before, { claimed: { ...slot, messageId: entry.id } }),
  });
  const subscription = withProgress(outcome.subscription ?? before, { claimed: undefined });

  switch (outcome.result) {
    case 'ended':
      return settled(subscription, drip, slot, outcome.ending, runtime.now());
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
      await logEnding(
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

async function decide(
  { runtime, campaign }: Turn,
  { functions: { until, when } }: ResolvedDrip,
  context: Context,
): Promise<Verdict | undefined> {
  if (until && (await runtime.callUser('until', () => until(context)))) return UNTIL;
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
      await logEnding(runtime, entry, { status: 'skipped', reason });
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
  const ending = await logEnding(runtime, entryOf(subscription, drip, slot), { status: 'skipped', reason });
  return settled(subscription, drip, slot, ending, runtime.now());
}

/** Takes in the outcome of a claim that an earlier turn made and did not live to save. Undefined while it has none. */
export async function recoverClaim(
  { runtime, campaign }: Turn,
  before: Subscription,
): Promise<Subscription | undefined> {
  const { claimed } = before.progress;
  if (!claimed) return before;
  const drip = findDrip(campaign, claimed.drip);
  const outcome = await earlierAttempt(runtime, claimed.messageId, drip !== undefined && isResent(drip));
  if (outcome?.result === 'waiting') return undefined;
  const subscription = withProgress(before, { claimed: undefined });
  if (!outcome && drip) return withRetryOfLog(runtime, subscription, drip, claimed.messageId);
  // A skipped row was not sent, and whatever skipped it has yet to be taken in by itself.
  if (outcome?.result !== 'ended' || outcome.ending.status === 'skipped') return subscription;
  return settled(subscription, drip ?? { names: [claimed.drip] }, claimed, outcome.ending, runtime.now());
}

/** The attempt failed, and its wait was lost with the turn. It still has to be waited. */
async function withRetryOfLog(
  { store }: Runtime,
  subscription: Subscription,
  drip: ResolvedDrip,
  id: string,
): Promise<Subscription> {
  const row = await findMessage(store, id);
  const at = row?.failing_since
    ? nextAttemptAt(drip.retry, row.failing_since, row.failures, row.updated_at)
    : undefined;
  if (!row || at === undefined) return subscription;
  return retrying(subscription, drip, {
    drip: drip.id,
    at,
    waiting: { for: 'retry', detail: (row.reason ?? '').slice(0, 500) },
  });
}
