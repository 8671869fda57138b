import { findDrip, type ResolvedDrip } from '../../core/campaign/resolve';
import { askFunctions } from '../../core/campaign/time-functions';
import { agendaFor } from '../../core/schedule/agenda';
import { dripProgressOf } from '../../core/schedule/drip-progress';
import type { Step } from '../../core/schedule/types';
import { isOpen } from '../../core/subscription/contract';
import { honourPlanned, applyDefinition } from '../../core/subscription/edits';
import { withDripChanged } from '../../core/subscription/outcomes';
import { takeRequest } from '../../core/subscription/requests';
import {
  closed,
  endedByEvents,
  scheduleStateOf,
  type Subscription,
  withProgress,
} from '../../core/subscription/subscription';
import { skipWaiting } from '../../store/log/messages';
import { contextOf } from '../context';
import { skipDrip } from './send-drip';
import type { WakeUp } from './wake-up';

export interface Plan {
  subscription: Subscription;
  /** The next thing to do, which may be to skip a drip when its time runs out. Absent once the subscription is over. */
  next?: { step: Step; drip: ResolvedDrip };
  /** The next that is to be sent. */
  coming?: Step;
}

/** Takes in the person and the campaign as they are now. */
export async function refresh(wakeUp: WakeUp, stored: Subscription): Promise<Subscription> {
  const { runtime, campaign } = wakeUp;
  const now = runtime.now();
  const subscription = endedByEvents(stored, campaign.endOn, now);
  if (!isOpen(subscription.state)) return subscription;
  const { deleted, subscriber } = await wakeUp.baseContext();
  if (deleted) return closed(subscription, 'ended', 'loadSubscriber no longer finds them', now);

  const names = campaign.drips.flatMap((drip) => drip.names);
  const { byDrip, retry } = subscription.progress;
  const waiting = Object.keys(byDrip).filter((name) => byDrip[name]?.postponed ?? name === retry?.drip);
  if (waiting.some((name) => !names.includes(name)))
    await skipWaiting(runtime.store, subscription, names, 'removed from the campaign', now);
  const zone = runtime.settings.config.loadSubscriber && subscriber.timeZone;
  return withProgress(applyDefinition(subscription, campaign.drips, now), { zone });
}

/** Finds the next message. On the way it asks the user's functions, and skips what is not to be sent. */
export async function plan(wakeUp: WakeUp, from: Subscription): Promise<Plan> {
  const { runtime, campaign } = wakeUp;
  let subscription = from;
  while (isOpen(subscription.state)) {
    const now = runtime.now();
    const taken = takeRequest(subscription, campaign, now);
    if (taken) {
      const { skip } = taken;
      subscription = skip
        ? await skipDrip(wakeUp, taken.subscription, skip.drip, skip.scheduled, skip.reason)
        : taken.subscription;
      continue;
    }
    const { steps, asking } = agendaFor(
      campaign.drips,
      scheduleStateOf(subscription, campaign.timeZone),
      now,
    );
    if (asking[0]) {
      subscription = await answered(wakeUp, subscription, asking[0]);
      continue;
    }
    const lapsed = steps.find(({ skip, at }) => skip && at <= now);
    const step = lapsed ?? steps[0];
    const drip = step && findDrip(campaign, step.drip);
    if (!step || !drip) subscription = closed(subscription, 'completed', undefined, now);
    else if (lapsed) subscription = await skipDrip(wakeUp, subscription, drip, step, step.skip);
    else
      return {
        subscription: honourPlanned(subscription, campaign.drips),
        next: { step, drip },
        coming: steps.find(({ skip }) => !skip),
      };
  }
  return { subscription };
}

async function answered(
  wakeUp: WakeUp,
  subscription: Subscription,
  drip: ResolvedDrip,
): Promise<Subscription> {
  const { callUser, now } = wakeUp.runtime;
  const dripProgress = dripProgressOf(subscription.progress.byDrip, drip);
  const context = contextOf(await wakeUp.baseContext(), drip.id, dripProgress.occurrence, now());
  return withDripChanged(subscription, drip, {
    answers: await askFunctions(callUser, drip, dripProgress, context),
  });
}
