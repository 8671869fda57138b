import { addressKey } from '../channels/address';
import { sentTo } from '../store/incoming';
import { findMessage } from '../store/log';
import type { MessageRow } from '../store/schema';
import type { Store } from '../store/store';
import type { Reading } from './classify';

const localPart = (id: string): string => id.replace(/^<|[@>].*$/g, '');

/** The email of ours that an incoming one concerns. An address alone is never enough, since anyone can write one. */
export async function matchMessage(
  store: Store,
  { classified, references }: Reading,
): Promise<MessageRow | undefined> {
  const ids = references.map(localPart).filter(Boolean);
  for (const id of ids.filter((one) => /^[0-9a-f]{32}$/.test(one))) {
    const row = await findMessage(store, id);
    if (row?.channel === 'email' && ['sending', 'sent', 'uncertain'].includes(row.status)) return row;
  }
  if (ids.length === 0) return undefined;
  // Some providers put an id of their own in place of our Message-ID.
  const address = addressKey(classified.recipient ?? classified.from).replaceAll('\0', '');
  const theirs = await sentTo(store, 'email', address, 100);
  return theirs.find(({ provider_id }) => provider_id && ids.includes(localPart(provider_id)));
}
