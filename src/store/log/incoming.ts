import { spellingsOf } from '../../core/message/phone-spellings';
import type { MessageRow } from '../schema';
import type { Store } from '../store';

/** The latest messages that may have reached a person at their own address, newest first. */
export function sentTo(
  { db }: Store,
  channel: string,
  address: string,
  limit: number,
): Promise<MessageRow[]> {
  return db
    .selectFrom('slowdrip_messages')
    .selectAll()
    .where('own_address', 'in', spellingsOf(address))
    .where('channel', '=', channel)
    .where('status', 'in', ['sending', 'sent', 'uncertain'])
    .orderBy('claimed_at', 'desc')
    .limit(limit)
    .execute();
}

/** Whether a receipt is stored, as `firstTime` stores them. */
export async function hasReceipt({ db }: Store, owner: string, id: string): Promise<boolean> {
  const receipts = db.selectFrom('slowdrip_receipts').select('id');
  return (await receipts.where('owner', '=', owner).where('id', '=', id).executeTakeFirst()) !== undefined;
}

/** The addresses that a message really went to, as consent compares them. */
export function recipientsOf(row: MessageRow): string[] {
  return JSON.parse(row.recipients ?? '[]') as string[];
}

/** The subscriber's own address, unless the message went only to others, as a note to the sales team does. */
export function ownRecipient(row: MessageRow): string | undefined {
  return recipientsOf(row).find((address) => address === row.own_address);
}

/** Those of a number's spellings that somebody is subscribed under or has been written to at. */
export async function spellingsOnFile({ db }: Store, number: string): Promise<string[]> {
  const spellings = spellingsOf(number);
  const rows = await db
    .selectFrom('slowdrip_subscriptions')
    .select('phone')
    .where('phone', 'in', spellings)
    .union(
      db.selectFrom('slowdrip_messages').select('own_address as phone').where('own_address', 'in', spellings),
    )
    .execute();
  return rows.flatMap(({ phone }) => phone ?? []);
}

/**
 * The ids of a mailbox's emails that have no receipt yet. The receipts of mail that has left the mailbox are dropped.
 */
export async function unreadOf({ db }: Store, owner: string, ids: string[]): Promise<string[]> {
  const rows = await db.selectFrom('slowdrip_receipts').select('id').where('owner', '=', owner).execute();
  const read = new Set(rows.map(({ id }) => id));
  const unread = ids.filter((id) => !read.delete(id));
  for (const gone = [...read]; gone.length > 0;) {
    await db
      .deleteFrom('slowdrip_receipts')
      .where('owner', '=', owner)
      .where('id', 'in', gone.splice(-500))
      .execute();
  }
  return unread;
}
