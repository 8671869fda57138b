// Follows the dates in `on` when an event or an update moves them.
//
// `repeatMovedDrips` carries out `repeatIfMoved`. After an update, it asks each such drip's `on` with the old data
// and with the new. A drip that has gone, whose date has changed and whose new time is ahead, is set to go again. That
// reopens a completed subscription. Both dates come from today's code, so an edit of the campaign repeats nothing.

import type { Context } from '../../core/campaign/context';
import { parseData } from '../../core/campaign/data';
import type { DripOrBranch, ResolvedDrip } from '../../core/campaign/resolve';
import { askFunctions } from '../../core/campaign/time-functions';
import { sum } from '../../core/results/winner';
import { agendaFor } from '../../core/schedule/agenda';
import { firstInstantOf } from '../../core/schedule/calendar';
import { dripProgressOf } from '../../core/schedule/drip-progress';
import type { Answers } from '../../core/schedule/types';
import { withDripChanged } from '../../core/subscription/drip-outcomes';
import { scheduleStateOf, type Subscription, withProgress } from '../../core/subscription/subscription';
import { contextOf } from '../context';
import type { WakeUp } from './wake-up';

export function eventsHeardBy({ events }: Subscription): number {
  return sum(Object.values(events).map(({ count }) => count));
}

/** Whether an event has come since `on` gave a drip or branch its date. */
export function isDateInDoubt(subscription: Subscription, drip: DripOrBranch): boolean {
  const { answers, rush, onAsked } = dripProgressOf(subscription.progress.byDrip, drip);
  const hasDate = drip.asks.includes('on') && !!answers?.on && !rush;
  return hasDate && (onAsked?.events ?? 0) !== eventsHeardBy(subscription);
}

/** Asks `on` again for a drip or branch that is due. A later date, or none, replaces the first answer. */
export async function withDateAskedAgain(
  wakeUp: WakeUp,
  subscription: Subscription,
  drip: DripOrBranch,
): Promise<Subscription> {
  const { answers = {}, occurrence, onAsked } = dripProgressOf(subscription.progress.byDrip, drip);
  const at = onAsked?.at ?? subscription.subscribedAt;
  // `now` is as it first was, so that a date which counts from `now` does not move with every event.
  const context = contextOf(await wakeUp.baseContext(), drip.id, occurrence, at);
  const withoutDate = { occurrence, answers: { ...answers, on: undefined } };
  const fresh = await askFunctions(wakeUp.runtime.callUser, drip, withoutDate, context);
  const { zone } = scheduleStateOf(subscription, wakeUp.campaign.timeZone);
  const moves = (instantOf(fresh, zone) ?? Infinity) > (instantOf(answers, zone) ?? -Infinity);
  return withDripChanged(subscription, drip, {
    answers: moves ? fresh : answers,
    onAsked: { at, events: eventsHeardBy(subscription) },
  });
}

function instantOf({ on }: Answers, zone: string): number | undefined {
  return on && on !== 'none' ? firstInstantOf(on, zone) : undefined;
}

export async function repeatMovedDrips(wakeUp: WakeUp, stored: Subscription): Promise<Subscription> {
  const { beforeUpdate } = stored.progress;
  // An unsubscribed subscription keeps the old data until a resubscribe.
  if (!beforeUpdate || stored.state === 'unsubscribed') return stored;
  let subscription = withProgress(stored, { beforeUpdate: undefined });
  if (stored.state === 'ended' || (stored.state === 'completed' && stored.progress.endedLate))
    return subscription;

  const { zone } = scheduleStateOf(subscription, wakeUp.campaign.timeZone);
  for (const drip of wakeUp.campaign.drips) {
    const { occurrence } = dripProgressOf(subscription.progress.byDrip, drip);
    const answers =
      drip.repeatIfMoved &&
      occurrence > 0 &&
      (await answersIfMoved(wakeUp, drip, occurrence, beforeUpdate.data, zone));
    if (!answers) continue;
    const again = withDripChanged(subscription, drip, { again: true, missed: undefined, answers });
    subscription = isAhead(wakeUp, again, drip)
      ? { ...again, state: again.state === 'completed' ? 'active' : again.state }
      : withDripChanged(subscription, drip, { again: undefined });
  }
  return subscription;
}

/** The answers of the drip's time functions for the new data, if they give another date than the old data does. */
async function answersIfMoved(
  wakeUp: WakeUp,
  drip: ResolvedDrip,
  occurrence: number,
  oldData: unknown,
  zone: string,
): Promise<Answers | undefined> {
  const { runtime, campaign } = wakeUp;
  const context = contextOf(await wakeUp.baseContext(), drip.id, occurrence, runtime.now());
  const ask = (given: Context): Promise<Answers> =>
    askFunctions(runtime.callUser, drip, { occurrence }, given);
  const answers = await ask(context);
  // The update may have mended data that cannot be read any more. In doubt, nothing is sent twice.
  const earlier = await parseData(campaign.data, oldData, campaign.id, zone)
    .then((data) => ask({ ...context, data }))
    .catch(() => answers);
  // The same time written in another way, such as with no zone, has not moved.
  return instantOf(earlier, zone) === instantOf(answers, zone) ? undefined : answers;
}

function isAhead({ runtime, campaign }: WakeUp, subscription: Subscription, drip: ResolvedDrip): boolean {
  const now = runtime.now();
  const { steps } = agendaFor(
    campaign.dripsAndBranches,
    scheduleStateOf(subscription, campaign.timeZone),
    now,
  );
  return steps.some((step) => step.drip === drip.id && !step.skip && step.plannedAt > now);
}
