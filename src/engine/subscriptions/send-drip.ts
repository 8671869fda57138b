// Sends one drip of a subscription through the delivery pipeline, and works the result into the subscription:
// an outcome moves it on, a wait is noted, and a verdict is obeyed.

import type { Context } from '../../core/campaign/context';
import { findDrip, type ResolvedDrip } from '../../core/campaign/resolve';
import { readUntil } from '../../core/campaign/until';
import { readVerdict, skip, type Verdict } from '../../core/campaign/verdicts';
import { copyError } from '../../core/error-copy';
import { addSpan } from '../../core/schedule/calendar';
import { dripProgressOf } from '../../core/schedule/drip-progress';
import { scheduleStateFor } from '../../core/schedule/paths';
import type { ScheduledDrip, Step } from '../../core/schedule/types';
import { nextOpening } from '../../core/schedule/window';
import { postponed, retrying, settled, withDripChanged } from '../../core/subscription/outcomes';
import {
  closed,
  scheduleStateOf,
  type Subscription,
  withProgress,
} from '../../core/subscription/subscription';
import { addSuppression } from '../../store/consent/changes';
import { campaignScope, contactOf } from '../../store/consent/suppressions';
import { findMessage, skipWaiting, writeUnsent } from '../../store/log/messages';
import { storable } from '../../store/store';
import { commandSubscription } from '../../store/subscriptions/subscriptions';
import { contextOf, loadContact } from '../context';
import { dripDelivery, entryOf } from '../delivery/delivery';
import { resultOfEarlierClaim } from '../delivery/earlier-claims';
import { keepForHooks } from '../delivery/hook-arguments';
import { deliver } from '../delivery/pipeline';
import { recordFinalOutcome } from '../delivery/record';
import { nextAttemptAt } from '../delivery/retries';
import { askHooks } from '../hooks';
import type { Runtime } from '../runtime';
import { yieldsTo } from './exclusive';
import { Stale, type WakeUp } from './wake-up';
import { wakeAll } from './waking';

const UNTIL = skip('until returned true');

/** Makes one attempt at a drip that is due, and returns the subscription as that leaves it, not yet saved. */
export async function sendDrip(
  wakeUp: WakeUp,
  before: Subscription,
  drip: ResolvedDrip,
  step: Step,
): Promise<Subscription> {
  const { runtime, campaign } = wakeUp;
  const scheduled: ScheduledDrip = {
    drip: drip.id,
    occurrence: step.occurrence,
    plannedAt: step.plannedAt,
    cursor: step.cursor,
  };
  const entry = entryOf(before, drip, scheduled);
  const context = contextOf(await wakeUp.baseContext(), drip.id, scheduled.occurrence, runtime.now());
  const window = dripProgressOf(before.progress.byDrip, drip).rush === 'now' ? undefined : drip.window;
  const outcome = await deliver(runtime, {
    ...dripDelivery(campaign, drip, before, entry, context),
    afresh: before.progress.retry?.afresh,
    yieldsTo: yieldsTo(runtime.settings, campaign.id, step),
    guard: () => guard(wakeUp, before, drip, step, context),
    closesAt: window && nextOpening(window, step.at, scheduleStateOf(before, campaign.timeZone).zone).closes,
    note: step.collapsed
      ? `stands in for ${step.collapsed} earlier ${step.collapsed > 1 ? 'occurrences' : 'occurrence'}`
      : undefined,
    subscription: withProgress(before, { claimed: { ...scheduled, messageId: entry.id } }),
  });
  const subscription = withProgress(outcome.subscription ?? before, { claimed: undefined });

  switch (outcome.result) {
    case 'ended': {
      const { final, message, thrown } = outcome;
      keepForHooks(campaign, subscription, scheduled, { message, thrown });
      return settled(subscription, drip, scheduled, { ...final, error: copyError(thrown) }, runtime.now());
    }
    case 'waiting':
      return retrying(subscription, drip, { drip: drip.id, at: outcome.at, waiting: outcome.waiting });
    case 'verdict':
      return obey(wakeUp, subscription, drip, scheduled, outcome.verdict);
    case 'opted-out':
      await commandSubscription(
        runtime.store,
        subscription,
        { name: 'unsubscribe', reason: outcome.reason },
        runtime.now(),
      );
      // The address lets a lifting of its opt-out find this subscription, even when only `loadSubscriber` knows it.
      await recordFinalOutcome(
        runtime,
        entry,
        { status: 'skipped', reason: 'unsubscribed' },
        { own_address: contactOf(context.subscriber).addresses[0] },
      );
      throw new Stale();
    case 'stale':
      throw new Stale();
  }
}

/** Asks `until`, `beforeDrip` and `when`, in that order, until one of them gives a verdict. */
async function guard(
  { runtime, campaign }: WakeUp,
  subscription: Subscription,
  { functions: { until, when }, inside }: ResolvedDrip,
  { nominalAt }: Step,
  context: Context,
): Promise<Verdict | undefined> {
  if (until) {
    const answer = await runtime.callUser('until', () => until(context));
    const scheduleState = scheduleStateFor(scheduleStateOf(subscription, campaign.timeZone), { inside });
    const stop = readUntil(answer, nominalAt, scheduleState);
    if (stop) return stop === true ? UNTIL : stop;
  }
  const verdict = await askHooks(runtime, campaign.hooks, 'beforeDrip', context);
  return verdict ?? (when && readVerdict(await runtime.callUser('when', () => when(context)), 'when'));
}

async function obey(
  wakeUp: WakeUp,
  subscription: Subscription,
  drip: ResolvedDrip,
  scheduled: ScheduledDrip,
  verdict: Verdict,
): Promise<Subscription> {
  const { runtime, campaign } = wakeUp;
  const { store } = runtime;
  const { reason } = verdict;
  const now = runtime.now();
  if (verdict === UNTIL) {
    const others = campaign.drips.filter((other) => other !== drip).flatMap(({ names }) => names);
    await skipWaiting(store, subscription, others, 'until returned true', now);
    return withProgress(withDripChanged(subscription, drip, { stopped: true, doneAt: now }), {
      retry: undefined,
    });
  }
  const entry = entryOf(subscription, drip, scheduled);
  switch (verdict.verdict) {
    case 'skip':
      return skipDrip(wakeUp, subscription, drip, scheduled, reason);
    case 'end':
      return closed(await skipDrip(wakeUp, subscription, drip, scheduled, reason), 'ended', reason, now);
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
        addSpan(now, verdict.span, scheduleStateOf(subscription, campaign.timeZone).zone),
        reason,
      );
    case 'unsubscribe': {
      const contact = await loadContact(runtime, subscription.subscriber.id);
      const { affected } = await addSuppression(
        store,
        { contact, scope: campaignScope(campaign.id), source: 'verdict', reason },
        now,
      );
      await recordFinalOutcome(runtime, entry, { status: 'skipped', reason });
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
  { runtime }: WakeUp,
  subscription: Subscription,
  drip: ResolvedDrip,
  scheduled: ScheduledDrip & Pick<Step, 'skip'>,
  reason: string | undefined,
): Promise<Subscription> {
  const final = await recordFinalOutcome(runtime, entryOf(subscription, drip, scheduled), {
    status: 'skipped',
    reason,
  });
  return settled(subscription, drip, scheduled, final, runtime.now());
}

/** Takes in the outcome of a claim that an earlier activity made and did not save. Undefined until it has one. */
export async function recoverClaim(
  { runtime, campaign }: WakeUp,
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
  if (outcome?.result !== 'ended' || outcome.final.status === 'skipped') return subscription;
  return settled(subscription, drip ?? { names: [claimed.drip] }, claimed, outcome.final, runtime.now());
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
