import { type RawBuilder, sql } from 'kysely';
import type { State } from '../../core/subscription/contract';
import type { MessageStatus } from '../schema';
import type { Store } from '../store';

// An index covers every count here. Those of the log count one range of it each, which in SQLite is quicker
// than grouping.

export const OUTCOMES = ['sent', 'skipped', 'failed', 'uncertain'] as const;

/** Each day's count names every drip, and SQLite takes 32,766 parameters in a statement. */
const MOST_PARAMETERS = 30_000;

/** The campaigns that have subscriptions, whether or not the config still has them. */
export function storedCampaigns(store: Store): Promise<string[]> {
  return distinct(store, sql`select min(campaign) from slowdrip_subscriptions where campaign`);
}

/** Every id under which a campaign's drips are in the log. */
export function loggedDrips(store: Store, campaign: string): Promise<string[]> {
  return distinct(store, sql`select min(drip) from slowdrip_messages where campaign = ${campaign} and drip`);
}

/** Hops along an index from one value to the next, where `select distinct` would read all of it. */
async function distinct({ db }: Store, least: RawBuilder<unknown>): Promise<string[]> {
  const { rows } = await sql<{ value: string }>`
    with recursive found (value) as (
      select (${least} > '') union all select (${least} > value) from found where value is not null)
    select value from found where value is not null`.execute(db);
  return rows.map(({ value }) => value);
}

/** Makes many counts of the log in one statement. */
async function countEach({ db }: Store, conditions: RawBuilder<unknown>[]): Promise<number[]> {
  const counts = conditions.map(
    (condition, n) => sql`(select count(*) from slowdrip_messages where ${condition}) as ${sql.id(`n${n}`)}`,
  );
  const { rows } = await sql<Record<string, number>>`select ${sql.join(counts)}`.execute(db);
  return conditions.map((_, n) => rows[0]?.[`n${n}`] ?? 0);
}

function ofDrips(campaign: string, drips: string[], status: MessageStatus): RawBuilder<unknown> {
  const names = sql.join(['', ...drips]); // SQL has no empty list
  return sql`campaign = ${campaign} and drip in (${names}) and status = ${status}`;
}

/** How many messages have each of `statuses`: those of some drips, or else in the whole log. */
export async function countMessages<Status extends MessageStatus>(
  store: Store,
  statuses: readonly Status[],
  of?: { campaign: string; drips: string[] },
): Promise<Record<Status, number>> {
  const counts = await countEach(
    store,
    statuses.map((status) => (of ? ofDrips(of.campaign, of.drips, status) : sql`status = ${status}`)),
  );
  return Object.fromEntries(statuses.map((status, n) => [status, counts[n]])) as Record<Status, number>;
}

/** How many messages were sent from each of `times` until the next. */
export async function countSends(
  store: Store,
  campaign: string,
  drips: string[],
  times: number[],
): Promise<number[]> {
  const sent = ofDrips(campaign, drips, 'sent');
  const spans = times
    .slice(1)
    .map((end, n) => sql`${sent} and updated_at >= ${times[n]} and updated_at < ${end}`);
  const atOnce = Math.ceil(MOST_PARAMETERS / (drips.length + 5));
  const counts: number[] = [];
  while (spans.length > 0) counts.push(...(await countEach(store, spans.splice(0, atOnce))));
  return counts;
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
