import { spellingsOf } from '../../core/message/phone-spellings';
import type { MessageRow } from '../schema';
import { storable, type Store } from '../store';
import { findMessage } from './messages';

/** What became of a message after the provider took it. */
export interface Delivery {
  delivery: string;
  /** Twilio's error code, or an email's enhanced status. */
  code?: string;
  reason?: string;
}

// Reports come in any order. One counts only if it is of a later stage than the last.
const TEXT_STAGES = [
  ['accepted', 'scheduled', 'queued'],
  ['sending'],
  ['sent'],
  ['delivered', 'undelivered', 'failed', 'canceled'],
  ['read'],
];
const MAIL_STAGES = [['delayed'], ['delivered'], ['bounced'], ['complained']];

/** One of these may be about an earlier attempt, so it does not answer for the one in flight. */
const TEXT_FAILURES = ['undelivered', 'failed', 'canceled'];

export const isTextDelivery = (status: string): boolean => TEXT_STAGES.flat().includes(status);

/** The values that `delivery` may replace: those of earlier stages, and '' for none. */
function earlierThan(channel: string, delivery: string | undefined): string[] {
  const stages = channel === 'sms' ? TEXT_STAGES : MAIL_STAGES;
  const stage = stages.findIndex((names) => names.some((name) => name === delivery));
  return stage < 0 ? [] : ['', ...stages.slice(0, stage).flat()];
}

export function isLaterDelivery(row: MessageRow | undefined, delivery: string | undefined): boolean {
  return row !== undefined && earlierThan(row.channel, delivery).includes(row.delivery ?? '');
}

/** Writes a delivery with its code and reason, unless the row is at that stage or a later one. Says whether it did. */
export async function advanceDelivery(
  { db }: Store,
  { id, channel }: MessageRow,
  { delivery, code, reason }: Delivery,
): Promise<boolean> {
  const earlier = earlierThan(channel, delivery);
  if (earlier.length === 0) return false;
  const { numUpdatedRows } = await db
    .updateTable('slowdrip_messages')
    .set({ delivery, delivery_code: storable(code), delivery_reason: storable(reason) })
    .where('id', '=', id)
    .where((eb) => eb(eb.fn.coalesce('delivery', eb.val('')), 'in', earlier))
    .executeTakeFirst();
  return numUpdatedRows > 0n;
}

/** A report shows that Twilio has the text, even if its answer to the request was lost. */
export async function confirmSent(
  { db }: Store,
  id: string,
  { sid, status }: { sid: string; status: string },
  now: number,
): Promise<void> {
  await db
    .updateTable('slowdrip_messages')
    .set({ status: 'sent', reason: null, provider_id: sid, input: null, check_at: null, updated_at: now })
    .where('id', '=', id)
    .where('status', 'in', TEXT_FAILURES.includes(status) ? ['uncertain'] : ['sending', 'uncertain'])
    .execute();
}

/** The text that a report of Twilio's is about, by the row's id or else by the number and the sid. */
export async function findReportedText(
  store: Store,
  { id, sid, to }: { id?: string; sid: string; to: string },
): Promise<MessageRow | undefined> {
  const row = await (id === undefined
    ? store.db
        .selectFrom('slowdrip_messages')
        .selectAll()
        .where('own_address', 'in', spellingsOf(to))
        .where('provider_id', '=', sid)
        .executeTakeFirst()
    : findMessage(store, id));
  // A report may outrun Twilio's answer, so the row may have no sid yet. Another sid is an earlier attempt's.
  return row?.channel === 'sms' && (row.provider_id ?? sid) === sid ? row : undefined;
}

/** How many texts to this row's number have failed with `code` since the latest one that arrived. */
export async function failuresSinceDelivery({ db }: Store, row: MessageRow, code: string): Promise<number> {
  const reported = await db
    .selectFrom('slowdrip_messages')
    .select(['delivery', 'delivery_code'])
    // Both of these columns have an index, and `recipients` has none.
    .where((eb) => eb('subscriber_id', '=', row.subscriber_id).or('own_address', '=', row.own_address))
    .where('recipients', '=', row.recipients)
    .where('delivery', 'is not', null)
    .orderBy('claimed_at', 'desc')
    .execute();
  const arrived = reported.findIndex(({ delivery }) => delivery === 'delivered' || delivery === 'read');
  return reported.slice(0, arrived < 0 ? undefined : arrived).filter((text) => text.delivery_code === code)
    .length;
}
