// Counts for the sender's health, across every campaign and the messages outside one.
import { sql } from 'kysely';
import type { Store } from '../store';
import { anyOf, distinct, spanIndex, type Sql } from './counting';
import { DELIVERIES } from './engagement';

/** Bounds the memory that a wave of failures, each with its own text, can take. */
const MOST_REASONS = 10_000;

/** A condition for each campaign's part of the log. With it, an index finds the rows that changed since a time. */
async function partsOfLog(store: Store): Promise<Sql[]> {
  const campaigns = await distinct(store, sql`select min(campaign) from slowdrip_messages where campaign`);
  const parts: Sql[] = [];
  for (const whose of [...campaigns.map((id) => sql`campaign = ${id}`), sql`campaign is null`]) {
    const drips = await distinct(store, sql`select min(drip) from slowdrip_messages where ${whose} and drip`);
    if (drips.length > 0) parts.push(sql`${whose} and drip in ${anyOf(drips)}`);
  }
  return parts;
}

/** Runs a query on each part of the log in turn, and lists all the rows. */
async function acrossLog<Row>(store: Store, queryOf: (part: Sql) => Sql): Promise<Row[]> {
  const lists: Row[][] = [];
  for (const part of await partsOfLog(store))
    lists.push((await queryOf(part).execute(store.db)).rows as Row[]);
  return lists.flat();
}

export interface EmailCount {
  /** The index of the last of the times before the email was sent. */
  span: number;
  delivery: string | null;
  /** 1 for a hard bounce. */
  badAddress: number;
  count: number;
}

/** Sent emails since the first of `times`. A span may have several rows of a kind, one for each campaign. */
export function countEmails(store: Store, times: number[]): Promise<EmailCount[]> {
  return acrossLog(
    store,
    (part) => sql`
      select ${spanIndex('updated_at', times)} as span, delivery, bad_address as "badAddress", count(*) as count
      from slowdrip_messages
      where ${part} and status = 'sent' and updated_at >= ${times[0]} and channel = 'email'
      group by 1, 2, 3`,
  );
}

export interface FailureCount {
  channel: string;
  /** A status, or the delivery report of a message that was sent. */
  outcome: string;
  code: string | null;
  reason: string | null;
  count: number;
}

/** Messages that have not got through since a time, by their reason's exact text. */
export function countFailures(store: Store, since: number): Promise<FailureCount[]> {
  return acrossLog(
    store,
    (part) => sql`
      select channel, status as outcome, null as code, reason, count(*) as count from slowdrip_messages
      where ${part} and status in ('failed', 'uncertain', 'retrying') and updated_at >= ${since}
      group by channel, status, reason
      union all
      select channel, delivery, delivery_code, delivery_reason, count(*) from slowdrip_messages
      where ${part} and delivery in ${anyOf([...DELIVERIES.bounced, 'dropped'])} and updated_at >= ${since}
      group by channel, delivery, delivery_code, delivery_reason
      order by count desc limit ${MOST_REASONS}`,
  );
}
