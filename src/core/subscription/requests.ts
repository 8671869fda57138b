import { agendaFor } from '../schedule/agenda';
import { dripProgressOf } from '../schedule/drip-progress';
import type { ScheduledDrip, Timing } from '../schedule/types';
import { withDripChanged } from './outcomes';
import { scheduleStateOf, type Subscription, withProgress } from './subscription';

interface Taken<T> {
  subscription: Subscription;
  /** What the caller must now skip. */
  skip?: { drip: T; scheduled: ScheduledDrip; reason: string };
}

/** Takes the oldest `skip` or `sendNow` that can be applied. Undefined if there is none. */
export function takeRequest<T extends Timing>(
  subscription: Subscription,
  campaign: { drips: T[]; timeZone: string },
  now: number,
): Taken<T> | undefined {
  const { requests, byDrip } = subscription.progress;
  if (requests.length === 0) return undefined;
  const { steps, blocked, asking } = agendaFor(
    campaign.drips,
    scheduleStateOf(subscription, campaign.timeZone),
    now,
  );
  const isRushed = (drip: T): boolean => dripProgressOf(byDrip, drip).rush === 'now';
  const byId = (id: string | undefined): T | undefined =>
    campaign.drips.find(({ names }) => id !== undefined && names.includes(id));
  // "The next" is the drip that `status` shows as next or, failing that, the one that the subscription waits on.
  const coming = [
    ...steps.filter(({ skip }) => !skip),
    ...steps.filter(({ skip, at }) => skip && at > now),
  ].flatMap((step) => byId(step.drip) ?? []);

  for (const request of requests) {
    // A second request for "the next" means the one after that, which is known once the first has gone.
    if (request.drip === undefined && (asking.length > 0 || coming.some(isRushed))) return undefined;
    const rest = withProgress(subscription, { requests: requests.filter((other) => other !== request) });
    const drip = request.drip === undefined ? coming[0] : byId(request.drip);
    const step = steps.find((one) => one.drip === drip?.id);
    if (!drip || !(step ?? [...blocked, ...asking].includes(drip))) return { subscription: rest };
    if (request.action === 'sendNow')
      return { subscription: withDripChanged(rest, drip, { rush: 'now', postponed: undefined }) };
    if (drip.periodical && !step?.cursor) continue; // it has no occurrence to skip until it has started
    const scheduled = {
      drip: drip.id,
      occurrence: step?.occurrence ?? 0,
      cursor: step?.cursor,
      plannedAt: Math.min(step?.plannedAt ?? now, now),
    };
    return { subscription: rest, skip: { drip, scheduled, reason: request.reason ?? 'skipped on request' } };
  }
  return undefined;
}
