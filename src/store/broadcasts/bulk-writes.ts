// Claims a broadcast's messages, and records those that were sent, several rows in each statement. Only the ordinary
// case is written here. Any other message takes the path of a single one, in the same commit.

import { type RawBuilder, sql } from 'kysely';
import { CAMPAIGN_NOT_PAUSED } from '../campaign-pauses';
import { hashesOf } from '../consent/suppressions';
import {
  type Claim,
  claimedRow,
  claimMessage,
  type ClaimRequest,
  everyoneIn,
  needsOnlyConsent,
} from '../log/claim';
import { type LogEntry, sentRow, settleClaim, type Settlement } from '../log/messages';
import { claimableWith, UNCLAIMED } from '../log/repeats';
import type { MessageRow } from '../schema';
import { shareCommit } from '../shared-commits';
import type { Store } from '../store';
import { personLock } from '../subscriptions/subscriptions';

type Columns = Partial<MessageRow>;

interface Claiming {
  request: ClaimRequest;
  clock: () => number;
}

interface Sent {
  id: string;
  claim: string;
  columns: Columns;
}

export function claimInBulk(store: Store, request: ClaimRequest, clock: () => number): Promise<Claim> {
  const batch = needsOnlyConsent(request) ? { item: { request, clock }, writeAll: claimAll } : undefined;
  return claimMessage(store, request, clock, (locks, work) => shareCommit(store, locks, work, batch));
}

/** Joins the queue of shared commits before it returns. */
export async function recordSentInBulk(
  store: Store,
  { id, subscriber_id }: LogEntry,
  claim: string,
  sent: Settlement,
  now: number,
): Promise<void> {
  await shareCommit(
    store,
    [personLock(subscriber_id)],
    (trx) => settleClaim(trx, id, claim, sent, now).then(() => true),
    { item: { id, claim, columns: sentRow(sent, now) }, writeAll: recordAll },
  );
}

/** Claims those whose broadcast is not paused, and none of whose people has a suppression in any scope. */
async function claimAll(trx: Store, all: Claiming[]): Promise<(Claim | undefined)[]> {
  const rows = all.map(({ request, clock }): [string, Columns] => {
    const now = clock();
    return [request.entry.id, { ...claimedRow(request, request.recipients, now), updated_at: now }];
  });
  const claimed = await trx.db
    .updateTable('slowdrip_messages')
    .set(valuesBy('id', rows))
    .where(
      'id',
      'in',
      rows.map(([id]) => id),
    )
    .where(UNCLAIMED)
    .where(claimableWith(null)) // a message that may have gone is left to `claimMessage`, which compares its key
    .where(CAMPAIGN_NOT_PAUSED)
    .where(nobodySuppressed(trx, all))
    .returning('claim')
    .execute();
  // Two attempts at one message may be in the same batch, so the claim, and not the id, tells which one has it.
  return all.map(({ request }) =>
    claimed.some(({ claim }) => claim === request.claim) ? { result: 'claimed', leaveOut: [] } : undefined,
  );
}

function nobodySuppressed(store: Store, all: Claiming[]): RawBuilder<boolean> {
  const pairs = all.flatMap(({ request }) =>
    hashesOf(store, everyoneIn(request)).map((hash) => sql`(${request.entry.id}, ${hash})`),
  );
  // Both databases name the columns of `values` in this way.
  return sql`id not in (
    select column1 from (values ${sql.join(pairs)}) as people
    where exists (select 1 from slowdrip_suppressions where hash = column2))`;
}

/** Gives `true` for each, since no result would have `settleClaim` write the row again. */
async function recordAll({ db }: Store, all: Sent[]): Promise<boolean[]> {
  const rows = all.map(({ claim, columns }): [string, Columns] => [claim, columns]);
  await db
    .updateTable('slowdrip_messages')
    .set(valuesBy('claim', rows))
    .where(
      'id',
      'in',
      all.map(({ id }) => id),
    )
    .where(
      'claim',
      'in',
      all.map(({ claim }) => claim),
    )
    .where(sql<boolean>`status || '' in ('sending', 'uncertain')`)
    .execute();
  return all.map(() => true);
}

/** The `set` of an update that gives each row its own values. Every row names the same columns. */
function valuesBy(
  key: 'id' | 'claim',
  rows: [key: string, columns: Columns][],
): Record<string, RawBuilder<never>> {
  const valueOf = (column: keyof Columns): RawBuilder<never> => {
    const values = rows.map(([, columns]) => columns[column]);
    if (values.every((value) => value === values[0])) return sql`${values[0]}`;
    const cases = rows.map(([which], n) => sql`when ${which} then ${values[n]}`);
    // Postgres learns the type of the values from the `else`.
    return sql`case ${sql.ref(key)} ${sql.join(cases, sql` `)} else ${sql.ref(column)} end`;
  };
  const columns = Object.keys(rows[0]?.[1] ?? {}) as (keyof Columns)[];
  return Object.fromEntries(columns.map((column) => [column, valueOf(column)]));
}
