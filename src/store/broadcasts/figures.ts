// Counts a run's messages, for its progress and its results.

import { sql } from 'kysely';
import { anyOf, countByName } from '../reports/counting';
import { DELIVERIES, type Engagement } from '../reports/engagement';
import type { BroadcastRunRow, MessageStatus } from '../schema';
import type { Store } from '../store';

export async function countStatuses(
  { db }: Store,
  run: string,
): Promise<Partial<Record<MessageStatus, number>>> {
  const rows = await db
    .selectFrom('slowdrip_messages')
    .select(['status', db.fn.countAll<number>().as('count')])
    .where('broadcast_run', '=', run)
    .groupBy('status')
    .execute();
  return Object.fromEntries(rows.map(({ status, count }) => [status, count]));
}

export async function countSkipped({ db }: Store, run: string, reason: string): Promise<number> {
  const { count } = await db
    .selectFrom('slowdrip_messages')
    .select(db.fn.countAll<number>().as('count'))
    .where('broadcast_run', '=', run)
    .where('status', '=', 'skipped')
    .where('reason', '=', reason)
    .executeTakeFirstOrThrow();
  return count;
}

/** Why one of the run's messages is waiting for a retry, if any is. */
export async function retryReason({ db }: Store, run: string): Promise<string | undefined> {
  const row = await db
    .selectFrom('slowdrip_messages')
    .select('reason')
    .where('broadcast_run', '=', run)
    .where('status', '=', 'retrying')
    .limit(1)
    .executeTakeFirst();
  return row?.reason ?? undefined;
}

/** How many of a run's messages have ended since `time`, and when the first of those did. */
export async function endedSince(
  { db }: Store,
  { broadcast, key }: BroadcastRunRow,
  time: number,
): Promise<{ count: number; first: number | null }> {
  return db
    .selectFrom('slowdrip_messages')
    .select([db.fn.countAll<number>().as('count'), db.fn.min<number | null>('updated_at').as('first')])
    .where('campaign', '=', broadcast)
    .where('drip', '=', broadcast)
    .where('status', 'in', ['sent', 'skipped', 'failed', 'uncertain'])
    .where('updated_at', '>=', time)
    .where('key', '=', key)
    .executeTakeFirstOrThrow();
}

/** As `countEngagement` does for a drip. Each count starts from the few rows that have a report, a click or an open. */
export function countResults(store: Store, { broadcast, key }: BroadcastRunRow): Promise<Engagement> {
  const ofBroadcast = sql`campaign = ${broadcast} and drip = ${broadcast}`;
  const ofRun = sql`(select key from slowdrip_messages where id = message_id) = ${key}`;
  return countByName(
    store,
    ['delivered', 'bounced', 'complained', 'clicked', 'opened'] as const,
    (figure) => {
      if (figure === 'opened')
        return sql`select count(*) from slowdrip_opens where ${ofBroadcast} and ${ofRun}`;
      if (figure === 'clicked')
        return sql`select count(distinct message_id) from slowdrip_clicks where ${ofBroadcast} and scanner = 0 and ${ofRun}`;
      return sql`select count(*) from slowdrip_messages
      where ${ofBroadcast} and delivery in ${anyOf(DELIVERIES[figure])} and key = ${key}`;
    },
  );
}
