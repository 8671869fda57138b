// Receipts whose ids start with a time, so that the primary key finds the old ones.

import type { Store } from '../store';

/** Padded, so that ids sort by time as text. */
const stamp = (time: number): string => String(Math.floor(time)).padStart(15, '0');

export const datedId = (time: number, name: string): string => `${stamp(time)}:${name}`;

export const nameIn = (id: string): string => id.slice(id.indexOf(':') + 1);

/** The ids of an owner's receipts from before `time`, oldest first. */
export async function receiptsBefore({ db }: Store, owner: string, time: number): Promise<string[]> {
  const receipts = db.selectFrom('slowdrip_receipts').select('id').where('owner', '=', owner);
  const rows = await receipts.where('id', '<', stamp(time)).orderBy('id').limit(500).execute();
  return rows.map(({ id }) => id);
}

/** Gives a receipt another id. Returns false if the receipt is gone, as when another process was first. */
export async function renameReceipt({ db }: Store, owner: string, id: string, to: string): Promise<boolean> {
  const receipt = db.updateTable('slowdrip_receipts').where('owner', '=', owner).where('id', '=', id);
  return (await receipt.set({ id: to }).executeTakeFirst()).numUpdatedRows > 0n;
}

export async function dropReceipt({ db }: Store, owner: string, id: string): Promise<void> {
  await db.deleteFrom('slowdrip_receipts').where('owner', '=', owner).where('id', '=', id).execute();
}

export async function dropReceiptsBefore({ db }: Store, owner: string, time: number): Promise<void> {
  await db.deleteFrom('slowdrip_receipts').where('owner', '=', owner).where('id', '<', stamp(time)).execute();
}
