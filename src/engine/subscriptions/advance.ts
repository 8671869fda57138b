// One wake-up of a subscription, which is what each of its activities runs. In order, it:
//
// 1. reads the subscription's row, and takes in any outcome that an earlier wake-up left unsaved;
// 2. calls pending hooks, and brings the subscription in line with the campaign as it is now defined;
// 3. plans the next drip (plan.ts), deciding any branch that is due, and, if the drip is due,
//    sends it (send-drip.ts) and plans again;
// 4. saves the progress, and tells the workflow when to wake next.
//
// If the row changes meanwhile, the wake-up is stale and the workflow begins another. Any other error holds the
// subscription, with the error in its status.

import { campaignIn } from '../../config/settings';
import { hasCode, messageOf } from '../../core/errors';
import { HOUR, SECOND } from '../../core/schedule/duration';
import { isOpen, type Snapshot, type Status } from '../../core/subscription/contract';
import { hasPendingWork, type Subscription, withProgress } from '../../core/subscription/subscription';
import { skipWaiting, stopRepeats } from '../../store/log/settle';
import { recordEarlierGoalEvents } from '../../store/subscriptions/goals';
import { enrolNextRun } from '../../store/subscriptions/next-run';
import {
  changeSubscription,
  currentSubscription,
  findSubscription,
} from '../../store/subscriptions/subscriptions';
import { type BaseContext, loadBaseContext, tokenOf } from '../context';
import { callPendingHooks } from '../hooks';
import { changingPeople } from '../people';
import type { Runtime } from '../runtime';
import { isQuick } from '../send/guard';
import { isDateInDoubt, repeatMovedDrips } from './moved-dates';
import { type Plan, plan, refresh } from './plan';
import { logUntried, recoverClaim, sendDrip } from './send-drip';
import { snapshotOf, snapshotOfForgotten } from './snapshot';
import { isBlocked, saveAndYield } from './take-turns';
import { followDeploys } from './versions';
import { Stale, type WakeUp } from './wake-up';

/** Sends at most one message, and none unless `maySend`. */
export async function advance(runtime: Runtime, workflowId: string, maySend: boolean): Promise<Snapshot> {
  const stored = await currentSubscription(runtime.store, workflowId);
  if (!stored) return snapshotOfForgotten(runtime, workflowId);
  const followed = await followDeploys(runtime, stored);
  try {
    const wakeAt = await finishReplaced(runtime, stored);
    if (wakeAt !== undefined) return snapshotOf(runtime, stored, wakeAt);
    return await runWakeUp(runtime, withProgress(followed, { replaced: undefined }), maySend);
  } catch (error) {
    if (hasCode(error, 'store-unavailable')) throw error; // it mends itself, and Temporal retries the activity
    if (!(error instanceof Stale)) return hold(runtime, stored, messageOf(error));
    // If this attempt outlived its workflow, nothing else will skip a message that it left waiting.
    const own = await findSubscription(runtime.store, stored.id);
    if (own && !isOpen(own.state)) await skipWaiting(runtime.store, own, [], own.state, runtime.now());
    // The workflow begins the next wake-up, so an attempt that Temporal has given up on stops here.
    const changed = (await currentSubscription(runtime.store, workflowId)) ?? stored;
    return snapshotOf(runtime, withProgress(changed, { waiting: undefined }), runtime.now());
  }
}

/** Finishes the pending work of the subscriptions that a restart replaced, oldest first. Returns a time if that must wait. */
async function finishReplaced(runtime: Runtime, { progress }: Subscription): Promise<number | undefined> {
  const earlier = progress.replaced && (await findSubscription(runtime.store, progress.replaced));
  if (!earlier || !hasPendingWork(earlier)) return undefined;
  try {
    return (await finishReplaced(runtime, earlier)) ?? (await runWakeUp(runtime, earlier, false)).wakeAt;
  } catch (error) {
    // No `update` can mend a replaced subscription's data, so waiting would hold its successor for good.
    if (error instanceof Stale || !(hasCode(error, 'invalid-input') || isLongOver(earlier, runtime.now())))
      throw error;
    runtime.log.error(
      { subscription: earlier.id, campaign: earlier.campaign, error: messageOf(error) },
      'The hooks of a replaced subscription cannot be called',
    );
    await skipWaiting(runtime.store, earlier, [], earlier.state, runtime.now());
    await changeSubscription(runtime.store, earlier, abandoned);
    return undefined;
  }
}

async function runWakeUp(runtime: Runtime, stored: Subscription, maySend: boolean): Promise<Snapshot> {
  const campaign = campaignIn(runtime.settings, stored.campaign);
  let baseContext: Promise<BaseContext> | undefined;
  const wakeUp: WakeUp = {
    runtime,
    campaign,
    baseContext: () => (baseContext ??= loadBaseContext(runtime, campaign, stored)),
  };

  if (campaign.goal && stored.progress.unseen)
    await recordEarlierGoalEvents(runtime.store, stored, campaign.goal.event);
  const recovered = await recoverClaim(wakeUp, {
    ...stored,
    token: tokenOf(runtime, stored),
    transactional: campaign.transactional,
    topic: campaign.topic,
  });
  if (!recovered) return snapshotOf(runtime, stored, runtime.now() + SECOND);
  const current = await repeatMovedDrips(wakeUp, await callPendingHooks(wakeUp, recovered));
  let planned = await plan(wakeUp, await refresh(wakeUp, current));
  const { subscription, next } = planned;
  if (
    maySend &&
    next?.drip &&
    next.step.at <= runtime.now() &&
    subscription.state === 'active' &&
    campaign.enabled &&
    !(await isBlocked(runtime, subscription, next.step))
  ) {
    const attempted = await sendDrip(wakeUp, subscription, next.drip, next.step);
    planned = await plan(wakeUp, await callPendingHooks(wakeUp, attempted));
  }
  return finish(wakeUp, { ...planned, subscription: await callPendingHooks(wakeUp, planned.subscription) });
}

async function finish(
  { runtime, campaign }: WakeUp,
  { subscription, next, coming, nextDecision }: Plan,
): Promise<Snapshot> {
  const now = runtime.now();
  const step = next && Number.isFinite(next.step.at) ? next.step : undefined;
  let waiting: Status['waiting'] = next?.step.waiting ?? coming?.waiting;
  let wakeAt = subscription.state === 'active' ? step?.at : undefined;
  if (step && wakeAt !== undefined && !campaign.enabled) {
    // Nothing announces that a deploy has enabled the campaign, so the workflow checks again, ever less often.
    waiting = { for: 'disabled' };
    if (wakeAt <= now)
      wakeAt = now + Math.min(HOUR, Math.max(5 * SECOND, Math.round((now - step.plannedAt) / 4)));
  }
  if (!isOpen(subscription.state)) {
    await skipWaiting(runtime.store, subscription, [], subscription.state, now);
    await logUntried(runtime, campaign, subscription);
  }
  if (subscription.state === 'paused')
    await stopRepeats(runtime.store, subscription, 'the subscription is paused', now);
  const seen = withProgress(subscription, {
    unseen: undefined,
    next: step && coming && { drip: coming.drip, at: Math.max(coming.at, step.at) },
    nextDecision,
    waiting,
  });
  // With no time to check at, a subscription that waits for consent blocks no other under `exclusive`.
  const isIdle = wakeAt === undefined || waiting?.for === 'consent';
  const checkAt = isIdle ? undefined : (wakeAt ?? now) + runtime.settings.housekeeping.overdueAfter;
  const due = wakeAt !== undefined && wakeAt <= now && next?.drip && !step?.skip ? step : undefined;
  const { saved, blocked } = await saveAndYield(runtime, { ...seen, checkAt }, due);
  if (blocked) return snapshotOf(runtime, saved, undefined);
  if (saved.state === 'completed' && saved.progress.nextRun) {
    const again = await changingPeople(runtime, (toWake) =>
      enrolNextRun(runtime.store, saved, campaign, toWake, now),
    );
    return snapshotOf(runtime, again ?? saved, now);
  }
  const quick =
    next?.drip &&
    !Object.values(saved.progress.byDrip).some(({ retry }) => retry) &&
    !isDateInDoubt(saved, next.drip) &&
    isQuick(runtime.settings, campaign, next.drip);
  return { ...snapshotOf(runtime, saved, wakeAt), quick };
}

/** Makes the subscription wait for a deploy or an `update` to mend an error, and puts the error in its status. */
async function hold(runtime: Runtime, stored: Subscription, detail: string): Promise<Snapshot> {
  const now = runtime.now();
  runtime.log.error(
    { subscription: stored.id, campaign: stored.campaign, subscriberId: stored.subscriber.id, error: detail },
    'A subscription is held until a deploy or an update mends this',
  );
  if (isLongOver(stored, now)) await skipWaiting(runtime.store, stored, [], stored.state, now);
  const held = await changeSubscription(runtime.store, stored, (current) =>
    isLongOver(current, now)
      ? abandoned(current)
      : withProgress(current, { waiting: { for: 'error', detail: detail.slice(0, 1000) } }),
  );
  return snapshotOf(runtime, held ?? stored, held && !isLongOver(held, now) ? now + SECOND : undefined);
}

/** A closed subscription stays only until its pending hooks have run. If they cannot within an hour, they are dropped. */
function isLongOver({ state, progress }: Subscription, now: number): boolean {
  return !isOpen(state) && now > (progress.closedAt ?? 0) + HOUR;
}

function abandoned(subscription: Subscription): Subscription {
  return withProgress(
    { ...subscription, checkAt: undefined },
    { hooks: [], unseen: undefined, claimed: undefined, waiting: undefined },
  );
}
