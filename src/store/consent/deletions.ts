import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import type { Store } from '../store';
import { hashOf } from './suppressions';

// The workflows that `forget` has yet to delete, so that it can finish after an outage. A workflow's id names the
// person, so it is encrypted under the id or address that was given: only the same request can read it again.

const CIPHER = 'aes-256-ctr';
const ROWS_PER_INSERT = 500;

const ownerFor = (store: Store, subject: string): string => `forget:${hashOf(store, subject)}`;

const keyFor = ({ salt }: Store, subject: string): Buffer =>
  createHmac('sha256', salt).update(`deletions ${subject}`).digest();

export async function addDeletions(store: Store, subject: string, workflowIds: string[]): Promise<void> {
  const [owner, key] = [ownerFor(store, subject), keyFor(store, subject)];
  const rows = [...new Set(workflowIds)].map((workflowId) => {
    const iv = randomBytes(16);
    const cipher = createCipheriv(CIPHER, key, iv);
    return { owner, id: Buffer.concat([iv, cipher.update(workflowId), cipher.final()]).toString('hex') };
  });
  while (rows.length > 0)
    await store.db.insertInto('slowdrip_receipts').values(rows.splice(0, ROWS_PER_INSERT)).execute();
}

interface Deletion {
  id: string;
  workflowId: string;
}

export async function pendingDeletions(store: Store, subject: string, limit: number): Promise<Deletion[]> {
  const key = keyFor(store, subject);
  const rows = await store.db
    .selectFrom('slowdrip_receipts')
    .select('id')
    .where('owner', '=', ownerFor(store, subject))
    .limit(limit)
    .execute();
  return rows.map(({ id }) => {
    const sealed = Buffer.from(id, 'hex');
    const cipher = createDecipheriv(CIPHER, key, sealed.subarray(0, 16));
    return { id, workflowId: Buffer.concat([cipher.update(sealed.subarray(16)), cipher.final()]).toString() };
  });
}

export async function removeDeletions(store: Store, subject: string, done: Deletion[]): Promise<void> {
  await store.db
    .deleteFrom('slowdrip_receipts')
    .where('owner', '=', ownerFor(store, subject))
    .where(
      'id',
      'in',
      done.map(({ id }) => id),
    )
    .execute();
}
