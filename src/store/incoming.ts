import type { MessageRow } from './schema';
import type { Store } from './store';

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
    .where('own_address', '=', address)
    .where('channel', '=', channel)
    .where('status', 'in', ['sending', 'sent', 'uncertain'])
    .orderBy('claimed_at', 'desc')
    .limit(limit)
    .execute();
}

/** Whether `firstTime` has noted this. */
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
