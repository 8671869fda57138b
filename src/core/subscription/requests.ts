import { type Entry, findEntry, type ResolvedCampaign, type ResolvedDrip } from '../campaign/resolve';
import { agendaFor } from '../schedule/agenda';
import { withNoPathTaken } from '../schedule/decisions';
import { dripProgressOf } from '../schedule/drip-progress';
import { awaitsDecision } from '../schedule/paths';
import type { ScheduledDrip, Step } from '../schedule/types';
import { withDripChanged } from './outcomes';
import { scheduleStateOf, type Subscription, withProgress } from './subscription';

interface Taken {
  subscription: Subscription;
  /** The drip that the caller must now skip. */
  skip?: { drip: ResolvedDrip; scheduled: ScheduledDrip; reason: string };
}

/** Takes the oldest `skip` or `sendNow` that can be applied. Undefined if there is none. */
export function takeRequest(
  subscription: Subscription,
  campaign: ResolvedCampaign,
  now: number,
): Taken | undefined {
  const { requests, byDrip } = subscription.progress;
  if (requests.length === 0) return undefined;
  const scheduleState = scheduleStateOf(subscription, campaign.timeZone);
  const { steps, blocked, asking } = agendaFor(campaign.entries, scheduleState, now);
  const entriesOf = (some: Step[]): Entry[] => some.flatMap((step) => findEntry(campaign, step.drip) ?? []);
  // "The next" is the drip that `status` shows as next or, failing that, what the subscription waits on.
  const coming = entriesOf([
    ...steps.filter(({ skip, decides }) => !skip && !decides),
    ...steps.filter(({ skip, decides, at }) => (skip ? at > now : decides)),
  ]);
  // The next drip is not known until functions have answered, a drip that was asked for has gone, and a decision that
  // is due has been made.
  const nextIsUnknown =
    asking.length > 0 ||
    coming.some((entry) => dripProgressOf(byDrip, entry).rush === 'now') ||
    (subscription.state === 'active' && steps[0]?.decides && steps[0].at <= now);

  for (const request of requests) {
    const { action, drip: named, reason = 'skipped on request' } = request;
    if (named === undefined && nextIsUnknown) return undefined;
    const rest = withProgress(subscription, { requests: requests.filter((other) => other !== request) });
    const entry = named === undefined ? coming[0] : findEntry(campaign, named);
    // A skip waits for the decision, so that a path which is not taken leaves nothing in the log.
    if (entry && action === 'skip' && awaitsDecision(byDrip, entry)) continue;
    const step = steps.find((one) => one.drip === entry?.id);
    if (!entry || !(step ?? [...blocked, ...asking].includes(entry))) return { subscription: rest };
    // With only a decision ahead, a request for "the next" stays, and applies to the first drip of the path.
    const stays = named === undefined && entry.kind !== 'drip';
    if (action === 'sendNow')
      return {
        subscription: withDripChanged(stays ? subscription : rest, entry, {
          rush: 'now',
          postponed: undefined,
        }),
      };
    if (stays || (entry.periodical && !step?.cursor)) continue; // a periodical has no occurrence until it has started
    const plannedAt = Math.min(step?.plannedAt ?? now, now);
    if (entry.kind !== 'drip')
      return { subscription: withProgress(rest, { byDrip: withNoPathTaken(byDrip, entry, { plannedAt }) }) };
    const scheduled = { drip: entry.id, occurrence: step?.occurrence ?? 0, cursor: step?.cursor, plannedAt };
    return { subscription: rest, skip: { drip: entry, scheduled, reason } };
  }
  return undefined;
}
