import { findDrip } from '../../core/campaign/resolve';
import { startOfDay, toInstant, toWall } from '../../core/schedule/calendar';
import { DAY } from '../../core/schedule/duration';
import { isOpen, type State, STATES } from '../../core/subscription/contract';
import type { Runtime } from '../../engine/runtime';
import {
  countExits,
  countMessages,
  countPlaces,
  countSends,
  loggedDrips,
  OUTCOMES,
  storedCampaigns,
} from '../../store/reports/stats';

// What the dashboard draws and `stats` prints.

export interface Summary {
  campaign: string;
  name: string;
  /** It is in the store, and no longer in the config. */
  removed: boolean;
  /** The zone in which its days begin and end. */
  timeZone: string;
  subscriptions: Record<State | 'total', number>;
  /** Open subscriptions by their next drip. It is null until a worker has planned one, or an event has come. */
  waiting: { drip: string | null; active: number; paused: number }[];
  /** Oldest first, ending with today. */
  days: { date: string; sent: number }[];
}

export interface DripFigures extends Record<(typeof OUTCOMES)[number], number> {
  drip: string;
  /** Absent if the drip is in the log, and no longer in the campaign. */
  channel?: string;
  /** A periodical counts each occurrence. */
  periodical: boolean;
  /** Unsubscribed subscriptions whose last message this was. */
  optedOut: number;
}

export const sum = (numbers: number[]): number => numbers.reduce((total, n) => total + n, 0);

/** The config's campaigns, then those that only the store remembers. */
export async function campaignIds({ settings, store }: Runtime): Promise<string[]> {
  return [...new Set([...settings.campaigns.keys(), ...(await storedCampaigns(store))])];
}

/** The id that a drip goes by now, then any that it had before. */
export function namesOf({ settings }: Runtime, campaignId: string, drip: string): string[] {
  const campaign = settings.campaigns.get(campaignId);
  return (campaign && findDrip(campaign, drip))?.names ?? [drip];
}

/** The campaign's drips as written, then those among `stored` that it has no more. */
function inOrder({ settings }: Runtime, campaignId: string, stored: (string | null)[]): string[] {
  const drips = settings.campaigns.get(campaignId)?.drips ?? [];
  const known = new Set(drips.flatMap(({ names }) => names));
  const removed = stored.flatMap((drip) => (drip === null || known.has(drip) ? [] : drip));
  return [...drips.map(({ id }) => id), ...new Set(removed)];
}

export async function summaryOf(runtime: Runtime, campaign: string, days: number): Promise<Summary> {
  const defined = runtime.settings.campaigns.get(campaign);
  const timeZone = defined?.timeZone ?? 'UTC';
  const places = await countPlaces(runtime.store, campaign);
  const count = (test: (place: (typeof places)[number]) => boolean): number =>
    sum(places.filter(test).map((place) => place.count));

  const open = places.filter(({ state }) => isOpen(state)).map(({ drip }) => drip);
  const waiting = [...inOrder(runtime, campaign, open), null].map((drip) => {
    const names: (string | null)[] = drip === null ? [null] : namesOf(runtime, campaign, drip);
    const at = (state: State): number =>
      count((place) => place.state === state && names.includes(place.drip));
    return { drip, active: at('active'), paused: at('paused') };
  });
  const states = STATES.map((state) => [state, count((place) => place.state === state)]);
  return {
    campaign,
    name: defined?.name ?? campaign,
    removed: !defined,
    timeZone,
    subscriptions: { total: count(() => true), ...(Object.fromEntries(states) as Record<State, number>) },
    waiting: waiting.filter(({ active, paused }) => active + paused > 0),
    days: await sendsByDay(runtime, campaign, timeZone, days),
  };
}

async function sendsByDay(
  { store, now }: Runtime,
  campaign: string,
  zone: string,
  days: number,
): Promise<Summary['days']> {
  const first = startOfDay(toWall(now(), zone)) - (days - 1) * DAY;
  const midnights = Array.from({ length: days + 1 }, (_, n) => toInstant(first + n * DAY, zone));
  const counts = await countSends(store, campaign, await loggedDrips(store, campaign), midnights);
  return counts.map((sent, n) => ({ date: new Date(first + n * DAY).toISOString().slice(0, 10), sent }));
}

export async function funnelOf(runtime: Runtime, campaign: string): Promise<DripFigures[]> {
  const { settings, store } = runtime;
  const [logged, exits] = await Promise.all([loggedDrips(store, campaign), countExits(store, campaign)]);
  const funnel: DripFigures[] = [];
  // One at a time, to leave Postgres's connections to the senders.
  for (const drip of inOrder(runtime, campaign, [...logged, ...exits.map((exit) => exit.drip)])) {
    const defined = settings.campaigns.get(campaign)?.drips.find(({ id }) => id === drip);
    const drips = defined?.names ?? [drip];
    funnel.push({
      drip,
      channel: defined?.send.channel,
      periodical: defined?.periodical ?? false,
      ...(await countMessages(store, OUTCOMES, { campaign, drips })),
      optedOut: sum(exits.map((exit) => (exit.drip !== null && drips.includes(exit.drip) ? exit.count : 0))),
    });
  }
  return funnel;
}
