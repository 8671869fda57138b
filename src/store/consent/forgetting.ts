import { sql } from 'kysely';
import { addressIn, spellingsOf } from '../../core/message/address';
import { idsOf, type Person, presentAddresses } from '../../core/person';
import { redact } from '../../core/redact';
import { workflowIdOf } from '../../core/subscription/contract';
import { addressLock, findPeople, personLock } from '../people/people';
import { messagesOf } from '../people/records';
import { firstTime } from '../receipts';
import type { Store } from '../store';
import { eraseReceipts } from '../subscriptions/event-receipts';
import { eraseConfirmations } from './confirmations';
import { mentioning } from './lists';
import { erasePersonTokens } from './person-tokens';
import {
  type Contact,
  contactOfPerson,
  hashesOf,
  hashOf,
  idsIn,
  optOutsOf,
  personHash,
  subjectsOf,
} from './suppressions';

/** The rows that mention a contact and that no index finds. They are searched for outside the transaction. */
export interface Mentions {
  /** The workflow ids under which the person has receipts. */
  receiptOwners: string[];
  suppressionHashes: string[];
  /** The addresses, as they were typed, that an opt-out was given in place of an id. */
  addressIds: string[];
  /** The messages of other people that went to one of the addresses too. */
  copyIds: string[];
}

interface Erased {
  /** The workflow id of each subscription, and of each start that left only a receipt. */
  workflowIds: string[];
  subscriptions: number;
  messageIds: string[];
}

/** The owner of the receipts, each a hash, that say which ids and addresses have been erased. */
const FORGOTTEN = 'forgotten';

/** What is left of the names in a forgotten person's suppression. */
export const UNNAMED = { subscriber_id: null, address: null, reason: null };

export async function wasForgotten(store: Store, contact: Contact): Promise<boolean> {
  const receipts = store.db.selectFrom('slowdrip_receipts').select('id').where('owner', '=', FORGOTTEN);
  return (await receipts.where('id', 'in', hashesOf(store, contact)).execute()).length > 0;
}

/** A person with every address that the store connects with them. */
export async function wholeContact(store: Store, person: Person): Promise<Contact> {
  const suppressed = await store.db
    .selectFrom('slowdrip_suppressions')
    .select('address')
    .where('subscriber_id', 'in', idsOf(person))
    .execute();
  return contactOfPerson(person, [
    ...person.writtenTo,
    ...suppressed.flatMap(({ address }) => address ?? []),
  ]);
}

/** Finds a contact's mentions, in the log only from `loggedSince` on. It scans tables, so call it outside a transaction. */
export async function findMentions(store: Store, contact: Contact, loggedSince?: number): Promise<Mentions> {
  const suppressions = await store.db
    .selectFrom('slowdrip_suppressions')
    .select(['hash', 'subscriber_id'])
    .where(mentioning(contact))
    .execute();
  const addressIds = suppressions
    .flatMap(({ subscriber_id }) => subscriber_id ?? [])
    .filter((id) => contact.addresses.includes(addressIn(id) ?? ''));
  return {
    receiptOwners: (await Promise.all(idsIn(contact).map((id) => findReceiptOwners(store, id)))).flat(),
    suppressionHashes: [
      ...suppressions.map(({ hash }) => hash),
      ...addressIds.map((id) => personHash(store, id)),
    ],
    addressIds,
    copyIds: await findCopies(store, contact, loggedSince),
  };
}

// LIKE only narrows the next two searches: a % or _ in the text makes it find more, never less.

async function findReceiptOwners({ db }: Store, subscriberId: string): Promise<string[]> {
  const pattern = workflowIdOf({ campaign: '*', subscriberId }).replace('*', '%');
  const candidates = await db
    .selectFrom('slowdrip_receipts')
    .select('owner')
    .distinct()
    .where('owner', 'like', `${pattern}%`)
    .execute();
  return candidates
    .map(({ owner }) => owner)
    .filter((owner) => owner.split(':')[2] === pattern.split(':')[2]);
}

async function findCopies(
  { db }: Store,
  { subscriberId = '', addresses }: Contact,
  since: number | undefined,
): Promise<string[]> {
  if (addresses.length === 0) return [];
  const rows = await db
    .selectFrom('slowdrip_messages')
    .select('id')
    .$if(since !== undefined, (query) => query.where('created_at', '>=', since ?? 0))
    .where((eb) =>
      eb.or(
        addresses.map((address) =>
          eb('recipients', 'like', `%${JSON.stringify(address).replaceAll('\\', '_')}%`),
        ),
      ),
    )
    .where('subscriber_id', '<>', subscriberId)
    .execute();
  return rows.map(({ id }) => id);
}

/**
 * Copies a person's opt-outs to the ids and addresses that they gained afterwards, since nothing will link those once
 * they are erased. It leaves out an address that someone still has who is not among the `erased` ids.
 */
export async function spreadOptOuts(trx: Store, person: Person, erased: string[]): Promise<void> {
  const optOuts = await optOutsOf(trx, person);
  if (optOuts.length === 0) return;
  const found = await findPeople(trx, { addresses: presentAddresses(person) });
  const subjects = [
    ...idsOf(person).map(personLock),
    ...presentAddresses(person)
      .filter((address) => found.at(address).every(({ id }) => erased.includes(id)))
      .map(addressLock),
  ];
  for (const subject of subjects)
    await trx.db
      .insertInto('slowdrip_suppressions')
      .values(optOuts.map((row) => ({ ...row, ...UNNAMED, hash: hashOf(trx, subject) })))
      .onConflict((conflict) => conflict.doNothing())
      .execute();
}

/** Removes all that names the contact, by indexed look-ups alone. Its suppressions stay, as bare hashes. */
export function erase(store: Store, contact: Contact, mentions: Mentions): Promise<Erased> {
  return store.transaction(subjectsOf(contact), async (trx) => {
    const erased =
      contact.subscriberId === undefined
        ? { workflowIds: [], subscriptions: 0, messageIds: [] }
        : await deleteRows(trx, idsIn(contact), mentions.receiptOwners);
    // What is kept under an address that someone else has, or had, is theirs too, such as the proof of their consent.
    const remaining = await findPeople(trx, { addresses: contact.addresses });
    const own = {
      ...contact,
      addresses: contact.addresses.filter((one) => remaining.whoHad(one).length === 0),
    };
    await eraseReceipts(trx, [...idsIn(own), ...own.addresses]);
    await trx.db.deleteFrom('slowdrip_suppression_changes').where(mentioning(own)).execute();
    await eraseConfirmations(trx, own);
    const ownHashes = subjectsOf(contact).map((subject) => hashOf(trx, subject));
    for (const hash of ownHashes) await firstTime(trx, FORGOTTEN, hash);
    await trx.db
      .updateTable('slowdrip_suppressions')
      .set(UNNAMED)
      .where('hash', 'in', [...ownHashes, ...mentions.suppressionHashes])
      .where((eb) => mentioning(own)(eb).or('subscriber_id', 'in', ['', ...mentions.addressIds]))
      .execute();
    for (const id of mentions.copyIds) await removeRecipients(trx, id, contact.addresses);
    return erased;
  });
}

async function deleteRows(store: Store, ids: string[], receiptOwners: string[]): Promise<Erased> {
  const { db } = store;
  await erasePersonTokens(store, ids);
  await db.deleteFrom('slowdrip_people').where('id', 'in', ids).execute();
  const subscriptions = await db
    .deleteFrom('slowdrip_subscriptions')
    .where('subscriber_id', 'in', ids)
    .returning('workflow_id')
    .execute();
  const messages = await db
    .deleteFrom('slowdrip_messages')
    .where('subscriber_id', 'in', ids)
    .returning('id')
    .execute();
  const workflowIds = [...new Set([...subscriptions.map((row) => row.workflow_id), ...receiptOwners])];
  for (const owner of workflowIds)
    await db.deleteFrom('slowdrip_receipts').where('owner', '=', owner).execute();
  return { workflowIds, subscriptions: subscriptions.length, messageIds: messages.map(({ id }) => id) };
}

/** Erases the messages that went to an address for someone whose address it is not, and returns their ids. */
export async function eraseWrittenTo(trx: Store, person: Person, address: string): Promise<string[]> {
  const ids: string[] = [];
  for (const spelling of spellingsOf(address))
    ids.push(...(await messagesOf(trx, person, spelling)).map(({ id }) => id));
  for (const id of ids) await trx.db.deleteFrom('slowdrip_messages').where('id', '=', id).execute();
  await trx.db
    .deleteFrom('slowdrip_aliases')
    .where('person_id', '=', person.id)
    .where('kind', '=', 'written-to')
    .where('alias', 'in', spellingsOf(address))
    .execute();
  return ids;
}

/** Takes the addresses off someone else's message, and out of the reasons that may quote them. */
async function removeRecipients({ db }: Store, id: string, addresses: string[]): Promise<void> {
  const row = await db
    .selectFrom('slowdrip_messages')
    .select(['own_address', 'recipients', 'reason', 'delivery_reason'])
    .where('id', '=', id)
    .executeTakeFirst();
  const all = JSON.parse(row?.recipients ?? '[]') as string[];
  const kept = all.filter((address) => address === row?.own_address || !addresses.includes(address));
  if (!row || kept.length === all.length) return;
  await db
    .updateTable('slowdrip_messages')
    .set({
      recipients: JSON.stringify(kept),
      reason: row.reason && redact(row.reason),
      delivery_reason: row.delivery_reason && redact(row.delivery_reason),
    })
    .where('id', '=', id)
    .execute();
}

/** SQLite's write-ahead log holds earlier versions of the pages until it is emptied. */
export async function emptyWriteAheadLog({ db }: Store): Promise<void> {
  await sql`pragma wal_checkpoint(truncate)`.execute(db);
}
