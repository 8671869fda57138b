import { type ExpressionBuilder, type ExpressionWrapper, sql, type SqlBool } from 'kysely';
import { own } from '../../core/schedule/drip-progress';
import { addToTotals } from '../reports/figures';
import type { MessageRow, Tables } from '../schema';
import type { Store } from '../store';
import { parseProgress } from '../subscriptions/progress';
import { PRUNED } from './outbox';

const BATCH = 500;

interface Cutoffs {
  /** Rows that came to an end before this are old. */
  endedBefore: number;
  /** The frequency cap still counts marketing that was claimed after this. */
  countedAfter: number;
}

export type Position = Pick<MessageRow, 'created_at' | 'id'>;
type OldRow = Awaited<ReturnType<typeof oldRows>>[number];

/** Prunes one batch of the log, from `after` on. The last batch has no `next`. */
export async function pruneBatch(
  store: Store,
  cutoffs: Cutoffs,
  after: Position | undefined,
  dryRun: boolean,
): Promise<{ pruned: number; kept: number; next?: Position }> {
  const rows = await oldRows(store, cutoffs, after);
  const free = rows.filter(
    (row) => !isCounted(row, cutoffs) && !isAwaited(row) && (row.own_address === null || row.addressIsKnown),
  );
  const pruned = dryRun ? free.length : await remove(store, cutoffs, rows, free);
  return { pruned, kept: rows.length - pruned, next: rows.length === BATCH ? rows.at(-1) : undefined };
}

function isOld({ endedBefore }: Cutoffs) {
  return (
    eb: ExpressionBuilder<Tables, 'slowdrip_messages'>,
  ): ExpressionWrapper<Tables, 'slowdrip_messages', SqlBool> =>
    eb.and([
      eb('updated_at', '<', endedBefore),
      // As an expression, so that SQLite does not pick the index of statuses and sort the whole log for each batch.
      sql<boolean>`status || '' in ('sent', 'skipped', 'failed', 'uncertain')`,
    ]);
}

function oldRows({ db }: Store, cutoffs: Cutoffs, after: Position = { created_at: -1, id: '' }) {
  return db
    .selectFrom('slowdrip_messages')
    .select(['id', 'created_at', 'status', 'drip', 'occurrence', 'marketing', 'claimed_at', 'own_address'])
    .select((eb) => [
      eb
        .selectFrom('slowdrip_subscriptions as owner')
        .select('owner.progress')
        .whereRef('owner.id', '=', 'slowdrip_messages.subscription_id')
        .as('progress'),
      // The last message that was sent to each of a person's addresses is kept, to show where they were written to.
      sql<boolean | number>`exists (
        select 1 from slowdrip_messages as later
        where later.own_address = slowdrip_messages.own_address
          and later.subscriber_id = slowdrip_messages.subscriber_id
          and later.status || '' = 'sent'
          and (slowdrip_messages.status <> 'sent'
            or (later.created_at, later.id) > (slowdrip_messages.created_at, slowdrip_messages.id))
      )`.as('addressIsKnown'),
    ])
    .where((eb) => eb(eb.refTuple('created_at', 'id'), '>', eb.tuple(after.created_at, after.id)))
    .where('created_at', '<', cutoffs.endedBefore)
    .where(isOld(cutoffs))
    .orderBy('created_at')
    .orderBy('id')
    .limit(BATCH)
    .execute();
}

function isCounted({ marketing, claimed_at }: OldRow, { countedAfter }: Cutoffs): boolean {
  return marketing === 1 && claimed_at !== null && claimed_at > countedAfter;
}

/** Until a subscription's progress has a message's outcome, the row is all that keeps it from being sent again. */
function isAwaited({ id, status, drip, occurrence, progress }: OldRow): boolean {
  if (progress === null) return false;
  const { claimed, byDrip } = parseProgress(progress);
  const wentOut = status === 'sent' || status === 'uncertain';
  return claimed?.messageId === id || (wentOut && (own(byDrip, drip)?.occurrence ?? 0) <= occurrence);
}

/** Each write asks again whether the row is old, since a `retry` may have reopened it. */
function remove(store: Store, cutoffs: Cutoffs, rows: OldRow[], free: OldRow[]): Promise<number> {
  const idsOf = (some: { id: string }[]): string[] => ['', ...some.map(({ id }) => id)]; // SQL has no empty list
  return store.transaction(['pruning'], async (trx) => {
    const { db } = trx;
    // This update locks the rows, so that those which are added to the totals are those which are deleted.
    const gone = await db
      .updateTable('slowdrip_messages')
      .set({ body: null })
      .where('id', 'in', idsOf(free))
      .where(isOld(cutoffs))
      .returning(['id', 'kind', 'key', 'status'])
      .execute();
    await addToTotals(trx, idsOf(gone));
    await db.deleteFrom('slowdrip_messages').where('id', 'in', idsOf(gone)).execute();
    // With their message gone, a digest's events would be taken for new ones. A skipped one's still are.
    const carriers = idsOf(gone.filter(({ status }) => status !== 'skipped'));
    await db.deleteFrom('slowdrip_collected_events').where('message_id', 'in', carriers).execute();
    const receipts = gone
      .filter(({ kind, key }) => kind === 'message' && key !== null)
      .map(({ id }) => ({ owner: PRUNED, id }));
    if (receipts.length > 0) {
      await db
        .insertInto('slowdrip_receipts')
        .values(receipts)
        .onConflict((conflict) => conflict.doNothing())
        .execute();
    }
    await db
      .updateTable('slowdrip_messages')
      .set({ body: null })
      .where('id', 'in', idsOf(rows))
      .where('body', 'is not', null)
      .where(isOld(cutoffs))
      .execute();
    return gone.length;
  });
}
