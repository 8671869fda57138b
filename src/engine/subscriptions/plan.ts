import { askFunctions } from '../../core/campaign/time-functions';
import { findDrip, type ResolvedDrip } from '../../core/campaign/resolve';
import { agendaFor } from '../../core/schedule/agenda';
import { trackOf } from '../../core/schedule/drip-progress';
import type { Step } from '../../core/schedule/types';
import { skipWaiting } from '../../store/log/messages';
import { isOpen } from '../../core/subscription/contract';
import { honourPlanned, meetDefinition } from '../../core/subscription/edits';
import { withTrackChanged } from '../../core/subscription/outcomes';
import { takeRequest } from '../../core/subscription/requests';
import {
  closed,
  endedByEvents,
  factsOf,
  type Subscription,
  withProgress,
} from '../../core/subscription/subscription';
import { contextOf } from '../context';
import { skipDrip } from './send-drip';
import type { Turn } from './wake-up';

export interface Plan {
  subscription: Subscription;
  /** The next thing to do, which may be to skip a drip when its time runs out. Absent once the subscription is over. */
  next?: { step: Step; drip: ResolvedDrip };
  /** The next that is to be sent. */
  coming?: Step;
}

/** Takes in the person and the campaign as they are now. */
export async function refresh(turn: Turn, stored: Subscription): Promise<Subscription> {
  const { runtime, campaign } = turn;
  const now = runtime.now();
  const subscription = endedByEvents(stored, campaign.endOn, now);
  if (!isOpen(subscription.state)) return subscription;
  const { deleted, subscriber } = await turn.scene();
  if (deleted) return closed(subscription, 'ended', 'loadSubscriber no longer finds them', now);

  const names = campaign.drips.flatMap((drip) => drip.names);
  const { tracks, retry } = subscription.progress;
  const waiting = Object.keys(tracks).filter((name) => tracks[name]?.postponed ?? name === retry?.drip);
  if (waiting.some((name) => !names.includes(name)))
    await skipWaiting(runtime.store, subscription, names, 'removed from the campaign', now);
  const zone = runtime.settings.config.loadSubscriber && subscriber.timeZone;
  return withProgress(meetDefinition(subscription, campaign.drips, now), { zone });
}

/** Finds the next message. On the way it asks the user's functions, and skips what is not to be sent. */
export async function plan(turn: Turn, from: Subscription): Promise<Plan> {
  const { runtime, campaign } = turn;
  let subscription = from;
  while (isOpen(subscription.state)) {
    const now = runtime.now();
    const taken = takeRequest(subscription, campaign, now);
    if (taken) {
      const { skip } = taken;
      subscription = skip
        ? await skipDrip(turn, taken.subscription, skip.drip, skip.slot, skip.reason)
        : taken.subscription;
      continue;
    }
    const { steps, asking } = agendaFor(campaign.drips, factsOf(subscription, campaign.timeZone), now);
    if (asking[0]) {
      subscription = await answered(turn, subscription, asking[0]);
      continue;
    }
    const lapsed = steps.find(({ skip, at }) => skip && at <= now);
    const step = lapsed ?? steps[0];
    const drip = step && findDrip(campaign, step.drip);
    if (!step || !drip) subscription = closed(subscription, 'completed', undefined, now);
    else if (lapsed) subscription = await skipDrip(turn, subscription, drip, step, step.skip);
    else
      return {
        subscription: honourPlanned(subscription, campaign.drips),
        next: { step, drip },
        coming: steps.find(({ skip }) => !skip),
      };
  }
  return { subscription };
}

async function answered(turn: Turn, subscription: Subscription, drip: ResolvedDrip): Promise<Subscription> {
  const { callUser, now } = turn.runtime;
  const track = trackOf(subscription.progress.tracks, drip);
  const context = contextOf(await turn.scene(), drip.id, track.occurrence, now());
  return withTrackChanged(subscription, drip, {
    answers: await askFunctions(callUser, drip, track, context),
  });
}
