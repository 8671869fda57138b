// What the store remembers of a person's events apart from their subscriptions: the ids that have been counted, and
// the keys that ended before they started. There may be no subscription for these rows to belong to, so they hold
// only salted hashes.

import { DAY } from '../../core/schedule/duration';
import { hashOf, personHash } from '../consent/suppressions';
import type { Store } from '../store';

/** How long an early `endOn` event keeps its key from starting. `prune` keeps every receipt at least this long. */
export const REMEMBERED_FOR = 30 * DAY;

const BATCH = 2000;

/** `parts` name the receipt among the person's others. */
export interface EventReceipt {
  subscriberId: string;
  parts: (string | undefined)[];
}

function columnsOf(store: Store, { subscriberId, parts }: EventReceipt): { person: string; id: string } {
  return {
    person: personHash(store, subscriberId),
    id: hashOf(store, JSON.stringify([subscriberId, ...parts])),
  };
}

/** When the receipt was last written. Undefined if it never was. */
export async function receiptTime(store: Store, receipt: EventReceipt): Promise<number | undefined> {
  const { person, id } = columnsOf(store, receipt);
  const row = await store.db
    .selectFrom('slowdrip_event_receipts')
    .select('created_at')
    .where('person', '=', person)
    .where('id', '=', id)
    .executeTakeFirst();
  return row?.created_at;
}

export async function writeReceipt(store: Store, receipt: EventReceipt, now: number): Promise<void> {
  await store.db
    .insertInto('slowdrip_event_receipts')
    .values({ ...columnsOf(store, receipt), created_at: now })
    .onConflict((conflict) => conflict.columns(['person', 'id']).doUpdateSet({ created_at: now }))
    .execute();
}

export async function eraseReceipts(store: Store, subscriberId: string): Promise<void> {
  await store.db
    .deleteFrom('slowdrip_event_receipts')
    .where('person', '=', personHash(store, subscriberId))
    .execute();
}

/** Deletes one batch of the receipts written before `time`, and says whether there may be more. */
export async function pruneReceipts({ db }: Store, time: number): Promise<{ more: boolean }> {
  const old = db.selectFrom('slowdrip_event_receipts').where('created_at', '<', time).limit(BATCH);
  const { numDeletedRows } = await db
    .deleteFrom('slowdrip_event_receipts')
    .where((eb) =>
      eb(eb.refTuple('person', 'id'), 'in', old.select(['person', 'id']).$asTuple('person', 'id')),
    )
    .where('created_at', '<', time)
    .executeTakeFirstOrThrow();
  return { more: Number(numDeletedRows) === BATCH };
}
