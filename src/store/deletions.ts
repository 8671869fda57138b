import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import { hashOf } from './suppressions';
import { firstTime, type Store } from './store';

// The workflows that `forget` has yet to delete, so that it can finish after an outage. A workflow's id names the
// person, so it is encrypted under the id or address that was given: only the same request can read it again.

const CIPHER = 'aes-256-ctr';

const ownerFor = (store: Store, subject: string): string => `forget:${hashOf(store, subject)}`;

const keyFor = ({ salt }: Store, subject: string): Buffer =>
  createHmac('sha256', salt).update(`deletions ${subject}`).digest();

export async function oweDeletions(store: Store, subject: string, workflowIds: string[]): Promise<void> {
  for (const workflowId of new Set(workflowIds)) {
    const iv = randomBytes(16);
    const cipher = createCipheriv(CIPHER, keyFor(store, subject), iv);
    const sealed = Buffer.concat([iv, cipher.update(workflowId), cipher.final()]);
    await firstTime(store, ownerFor(store, subject), sealed.toString('hex'));
  }
}

interface Deletion {
  workflowId: string;
  settle: () => Promise<unknown>;
}

export async function owedDeletions(store: Store, subject: string): Promise<Deletion[]> {
  const owner = ownerFor(store, subject);
  const rows = await store.db
    .selectFrom('slowdrip_receipts')
    .select('id')
    .where('owner', '=', owner)
    .execute();
  return rows.map(({ id }) => {
    const sealed = Buffer.from(id, 'hex');
    const cipher = createDecipheriv(CIPHER, keyFor(store, subject), sealed.subarray(0, 16));
    return {
      workflowId: Buffer.concat([cipher.update(sealed.subarray(16)), cipher.final()]).toString(),
      settle: () =>
        store.db.deleteFrom('slowdrip_receipts').where('owner', '=', owner).where('id', '=', id).execute(),
    };
  });
}
