import { sql } from 'kysely';
import { redact } from '../logger';
import { workflowIdOf } from '../subscription/contract';
import { knownParty, type Party, partyOf, subjectsOf } from './suppressions';
import type { MessageInput } from './outbox';
import type { Store } from './store';
import { naming } from './suppression-lists';

interface Erased {
  /** The workflow id of each subscription, and of each start that left only a receipt. */
  workflowIds: string[];
  subscriptions: number;
  messageIds: string[];
}

/** A person with every address that the store connects with them. */
export async function wholeParty(store: Store, subscriberId: string): Promise<Party> {
  const suppressed = await store.db
    .selectFrom('slowdrip_suppressions')
    .select('address')
    .where('subscriber_id', '=', subscriberId)
    .execute();
  const waiting = await store.db
    .selectFrom('slowdrip_messages')
    .select('input')
    .where('subscriber_id', '=', subscriberId)
    .where('input', 'is not', null)
    .execute();
  const addresses = [
    ...(await knownParty(store, subscriberId)).addresses,
    ...suppressed.flatMap(({ address }) => address ?? []),
    ...waiting.flatMap(({ input }) => {
      const { subscriber } = JSON.parse(input ?? '{}') as MessageInput;
      return subscriber ? partyOf(subscriber).addresses : [];
    }),
  ];
  return { subscriberId, addresses: [...new Set(addresses)] };
}

/** Removes all that names the party. Its suppressions stay, as bare hashes. */
export function erase(store: Store, party: Party): Promise<Erased> {
  return store.transaction(subjectsOf(party), async (trx) => {
    const erased =
      party.subscriberId === undefined
        ? { workflowIds: [], subscriptions: 0, messageIds: [] }
        : await deleteRows(trx, party.subscriberId);
    await trx.db.deleteFrom('slowdrip_suppression_changes').where(naming(party)).execute();
    await trx.db
      .updateTable('slowdrip_suppressions')
      .set({ subscriber_id: null, address: null, reason: null })
      .where(naming(party))
      .execute();
    for (const address of party.addresses) await strikeFromCopies(trx, address);
    return erased;
  });
}

async function deleteRows({ db }: Store, subscriberId: string): Promise<Erased> {
  const subscriptions = await db
    .deleteFrom('slowdrip_subscriptions')
    .where('subscriber_id', '=', subscriberId)
    .returning('workflow_id')
    .execute();
  const messages = await db
    .deleteFrom('slowdrip_messages')
    .where('subscriber_id', '=', subscriberId)
    .returning('id')
    .execute();

  // LIKE only narrows the search here and below: a % or _ in the text makes it find more, never less.
  const pattern = workflowIdOf({ campaign: '*', subscriberId }).replace('*', '%');
  const candidates = await db
    .selectFrom('slowdrip_receipts')
    .select('owner')
    .distinct()
    .where('owner', 'like', `${pattern}%`)
    .execute();
  const owners = candidates
    .map(({ owner }) => owner)
    .filter((owner) => owner.split(':')[2] === pattern.split(':')[2]);
  for (const owner of owners) await db.deleteFrom('slowdrip_receipts').where('owner', '=', owner).execute();

  return {
    workflowIds: [...subscriptions.map((row) => row.workflow_id), ...owners],
    subscriptions: subscriptions.length,
    messageIds: messages.map(({ id }) => id),
  };
}

/** Takes an address off the messages that were someone else's and went to it too. */
async function strikeFromCopies({ db }: Store, address: string): Promise<void> {
  const rows = await db
    .selectFrom('slowdrip_messages')
    .select(['id', 'own_address', 'recipients', 'reason'])
    .where('recipients', 'like', `%${JSON.stringify(address).replaceAll('\\', '_')}%`)
    .execute();
  for (const { id, own_address, recipients, reason } of rows) {
    const all = JSON.parse(recipients ?? '[]') as string[];
    if (own_address === address || !all.includes(address)) continue;
    await db
      .updateTable('slowdrip_messages')
      .set({
        recipients: JSON.stringify(all.filter((other) => other !== address)),
        reason: reason && redact(reason),
      })
      .where('id', '=', id)
      .execute();
  }
}

/** SQLite's write-ahead log holds earlier versions of the pages until it is emptied. */
export async function emptyWriteAheadLog({ db }: Store): Promise<void> {
  await sql`pragma wal_checkpoint(truncate)`.execute(db);
}
