// Counts of subscriptions and of the log's rows. An index covers each. The log is counted one range of its index
// at a time, which in SQLite is quicker than grouping.
import { sql } from 'kysely';
import type { State } from '../../core/subscription/contract';
import type { MessageStatus } from '../schema';
import type { Store } from '../store';
import { anyOf, countByName, countInSpans, distinct, type Sql } from './counting';

export const OUTCOMES = ['sent', 'skipped', 'failed', 'uncertain'] as const;

/** The campaigns that have subscriptions, whether or not the config still has them. */
export function storedCampaigns(store: Store): Promise<string[]> {
  return distinct(store, sql`select min(campaign) from slowdrip_subscriptions where campaign`);
}

/** Every id under which a campaign's drips are in the log. */
export function loggedDrips(store: Store, campaign: string): Promise<string[]> {
  return distinct(store, sql`select min(drip) from slowdrip_messages where campaign = ${campaign} and drip`);
}

/** One drip of a campaign under all its ids, or several drips. */
export interface Drips {
  campaign: string;
  drips: string[];
}

export function ofDrips({ campaign, drips }: Drips): Sql {
  return sql`campaign = ${campaign} and drip in ${anyOf(drips)}`;
}

/** How many messages have each of `statuses`: those of some drips, or else in the whole log. */
export function countMessages<Status extends MessageStatus>(
  store: Store,
  statuses: readonly Status[],
  of?: Drips,
): Promise<Record<Status, number>> {
  const whose = of ? ofDrips(of) : sql`true`;
  return countByName(
    store,
    statuses,
    (status) => sql`select count(*) from slowdrip_messages where ${whose} and status = ${status}`,
  );
}

/** How many messages were sent from each of `times` until the next. */
export function countSends(
  store: Store,
  campaign: string,
  drips: string[],
  times: number[],
): Promise<number[]> {
  const sent = sql`slowdrip_messages where ${ofDrips({ campaign, drips })} and status = 'sent'`;
  return countInSpans(store, sent, 'updated_at', times);
}

/** A campaign's subscriptions, by state and next drip. */
export function countPlaces(
  { db }: Store,
  campaign: string,
): Promise<{ state: State; drip: string | null; count: number }[]> {
  return db
    .selectFrom('slowdrip_subscriptions')
    .select(['state', 'next_drip as drip', db.fn.countAll<number>().as('count')])
    .where('campaign', '=', campaign)
    .groupBy(['state', 'next_drip'])
    .execute();
}

/** A campaign's unsubscribed subscriptions, by the last drip that they were sent. */
export function countExits(
  { db }: Store,
  campaign: string,
): Promise<{ drip: string | null; count: number }[]> {
  return db
    .selectFrom('slowdrip_subscriptions')
    .select(['last_drip as drip', db.fn.countAll<number>().as('count')])
    .where('campaign', '=', campaign)
    .where('state', '=', sql.lit<State>('unsubscribed')) // a literal, or the partial index would not be chosen
    .groupBy('last_drip')
    .execute();
}
