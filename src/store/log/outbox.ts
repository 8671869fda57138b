import type { Subscriber } from '../../core/campaign/context';
import { hasReceipt } from '../receipts';
import type { MessageRow } from '../schema';
import type { Store } from '../store';
import { SIGNAL_GRACE } from '../subscriptions/subscriptions';
import { findMessage, type LogEntry } from './messages';

// Messages that no subscription's workflow is driving: those outside a campaign, and those that a user retries.
// Their rows carry an `input`, and each gets a `dripMessage` workflow of its own.

export interface MessageInput {
  subscriber?: Subscriber;
  data?: unknown;
}

/** The owner of the receipts that stand in for pruned rows, so that a key still sends once. */
export const PRUNED = 'pruned-messages';

/** Adds a message to the log, unless it is or was there. `row` is absent only if it has been pruned. */
export function addToOutbox(
  store: Store,
  entry: LogEntry,
  input: MessageInput,
  now: number,
): Promise<{ added: boolean; row?: MessageRow }> {
  return store.transaction([], async (trx) => {
    const values = {
      ...entry,
      status: 'scheduled' as const,
      failures: 0,
      input: JSON.stringify(input),
      created_at: now,
      updated_at: now,
      check_at: now + SIGNAL_GRACE,
    };
    const row = await trx.db
      .insertInto('slowdrip_messages')
      .values(values)
      .onConflict((conflict) => conflict.doNothing())
      .returningAll()
      .executeTakeFirst();
    if (!row) return { added: false, row: await findMessage(trx, entry.id) };
    // The receipt is looked for after the insert, which waits for a pruning of this very row to commit.
    if (!(await hasReceipt(trx, PRUNED, entry.id))) return { added: true, row };
    await trx.db.deleteFrom('slowdrip_messages').where('id', '=', entry.id).execute();
    return { added: false };
  });
}

/** Schedules a message again that ended as `row.status`. Undefined if its status has changed meanwhile. */
export function reopenMessage(
  { db }: Store,
  row: MessageRow,
  now: number,
  { input, dueAt = now }: { input?: MessageInput; dueAt?: number } = {},
): Promise<MessageRow | undefined> {
  return db
    .updateTable('slowdrip_messages')
    .set({
      status: 'scheduled',
      reason: 'retry requested',
      failures: 0,
      failing_since: null,
      uncertain_attempts: 0,
      claim: null,
      delivery: null,
      delivery_code: null,
      bad_address: 0,
      delivery_reason: null,
      input: input ? JSON.stringify(input) : (row.input ?? '{}'),
      due_at: dueAt,
      updated_at: now,
      check_at: now + SIGNAL_GRACE,
    })
    .where('id', '=', row.id)
    .where('status', '=', row.status)
    .returningAll()
    .executeTakeFirst();
}
