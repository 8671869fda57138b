import { addSuppression } from './consent';
import { recipientsOf } from './incoming';
import { findMessage } from './log';
import { addressSubject, channelScope } from './suppressions';
import type { MessageRow } from './schema';
import type { Store } from './store';

/** What Twilio says has become of a text. */
interface DeliveryReport {
  /** The row's id, from the callback's URL. A callback set on a Messaging Service has none. */
  id?: string;
  sid: string;
  to: string;
  status: string;
  /** Set if the error means that the number must not be tried again. */
  suppress?: { kind: string; reason: string };
}

/** Reports come in any order. One counts only if it is of a later stage than the last. */
const STAGES = [
  ['accepted', 'scheduled', 'queued'],
  ['sending'],
  ['sent'],
  ['delivered', 'undelivered', 'failed', 'canceled'],
  ['read'],
];

/** One of these may be about an earlier attempt, so it does not answer for the one in flight. */
const FAILURES = ['undelivered', 'failed', 'canceled'];

export async function recordDelivery(store: Store, report: DeliveryReport, now: number): Promise<void> {
  const { sid, status, suppress } = report;
  const stage = STAGES.findIndex((names) => names.includes(status));
  const row = stage < 0 ? undefined : await reportedText(store, report);
  if (!row) return;
  const addresses = recipientsOf(row);

  await store.transaction(addresses.map(addressSubject), async (trx) => {
    const text = trx.db.updateTable('slowdrip_messages').where('id', '=', row.id);
    // Twilio has it, so its answer is a yes. A lost answer is given up on only after its reports have come.
    await text
      .set({ status: 'sent', reason: null, provider_id: sid, input: null, check_at: null, updated_at: now })
      .where('status', 'in', FAILURES.includes(status) ? ['uncertain'] : ['sending', 'uncertain'])
      .execute();
    const { numUpdatedRows } = await text
      .set({ delivery: status })
      .where((eb) => eb(eb.fn.coalesce('delivery', eb.val('')), 'not in', STAGES.slice(stage).flat()))
      .executeTakeFirst();
    // Only the first time: a repeat must not undo a START that came between.
    if (suppress && numUpdatedRows > 0n && addresses.length > 0)
      await addSuppression(
        trx,
        { party: { addresses }, scope: channelScope('sms'), source: 'twilio', ...suppress },
        now,
      );
  });
}

async function reportedText(store: Store, { id, sid, to }: DeliveryReport): Promise<MessageRow | undefined> {
  const row = await (id === undefined
    ? store.db
        .selectFrom('slowdrip_messages')
        .selectAll()
        .where('own_address', '=', to)
        .where('provider_id', '=', sid)
        .executeTakeFirst()
    : findMessage(store, id));
  // A report may outrun Twilio's answer, so the row may have no sid yet. Another sid is an earlier attempt's.
  return row?.channel === 'sms' && (row.provider_id ?? sid) === sid ? row : undefined;
}
