import { createHmac } from 'node:crypto';
import type { Subscriber } from '../../core/campaign/context';
import { spellingsOf, storedSpellingsOf } from '../../core/message/address';
import { webhookSettings } from '../../core/message/email/webhook-settings';
import { addressesOf, type Person, presentAddresses } from '../../core/person';
import { isAddressScope, isTopicScope, MARKETING, stops } from '../../core/consent';
import { addressLock, findPerson, personLock } from '../people/people';
import type { SuppressionRow } from '../schema';
import type { Store } from '../store';

// Reading suppressions. changes.ts writes them.

/** A person, as far as consent goes: a suppression under their id or any of their addresses is theirs. */
export interface Contact {
  subscriberId?: string;
  formerIds?: string[];
  /** The addresses, as `addressKey` gives them. */
  addresses: string[];
}

/** The kinds that record a person's own "no". */
export const OPT_OUTS = ['unsubscribe', 'stop', 'complaint'];

/** The sources of an `unsubscribe` that the page may undo: the person's own doing, or a call of `unsubscribe`. */
export function undoableSources(scope: string): string[] {
  return scope === MARKETING
    ? ['link', 'mail', ...Object.keys(webhookSettings.shape)]
    : ['link', 'api', 'signal', 'verdict'];
}

export function isUndoable({
  scope,
  kind,
  source,
}: Pick<SuppressionRow, 'scope' | 'kind' | 'source'>): boolean {
  return kind === 'unsubscribe' && (isTopicScope(scope) || undoableSources(scope).includes(source));
}

export function contactOf(subscriber: Subscriber): Contact {
  return { subscriberId: subscriber.id, addresses: addressesOf(subscriber) };
}

/** A person with all their ids and addresses, present and former. The addresses in `more` come first. */
export function contactOfPerson(person: Person, more: string[] = []): Contact {
  const addresses = [
    ...more,
    ...addressesOf(person.details),
    ...person.addresses.map(({ address }) => address),
  ];
  return { subscriberId: person.id, formerIds: person.formerIds, addresses: [...new Set(addresses)] };
}

export function idsIn({ subscriberId, formerIds = [] }: Contact): string[] {
  return subscriberId === undefined ? [] : [subscriberId, ...formerIds];
}

/** The names under which a contact's suppressions are hashed, and its locks taken. */
export function subjectsOf(contact: Contact): string[] {
  return [
    ...idsIn(contact).map(personLock),
    ...new Set(contact.addresses.flatMap(spellingsOf).map(addressLock)),
  ];
}

export function hashOf({ salt }: Store, subject: string): string {
  return createHmac('sha256', salt).update(subject).digest('hex').slice(0, 32);
}

export const personHash = (store: Store, subscriberId: string): string =>
  hashOf(store, personLock(subscriberId));

/** The hashes that a contact's suppressions may be stored under, in every spelling of its numbers. */
export function hashesOf(store: Store, contact: Contact): string[] {
  const addresses = contact.addresses.flatMap(storedSpellingsOf);
  return subjectsOf({ ...contact, addresses }).map((subject) => hashOf(store, subject));
}

/** Every suppression that a contact has, in any scope. Each has the hash of the address as the contact spells it. */
export async function suppressionsOf(store: Store, contact: Contact): Promise<SuppressionRow[]> {
  const hashes = hashesOf(store, contact);
  if (hashes.length === 0) return [];
  const rows = await store.db
    .selectFrom('slowdrip_suppressions')
    .selectAll()
    .where('hash', 'in', hashes)
    .execute();
  return suppressionsAt(store, rows, contact);
}

/** Those of `rows` that hold for a contact. */
export function suppressionsAt<Row extends Pick<SuppressionRow, 'hash' | 'kind'>>(
  store: Store,
  rows: Row[],
  contact: Contact,
): Row[] {
  if (rows.length === 0) return [];
  const person = hashesOf(store, { ...contact, addresses: [] });
  const atAddress = (address: string): Row[] => {
    const hash = hashOf(store, addressLock(address));
    const spellings = hashesOf(store, { addresses: [address] });
    // A bounce holds for one spelling only: the missing digit may be the very reason that the text failed.
    return rows
      .filter((row) => (row.kind === 'bounce' ? row.hash === hash : spellings.includes(row.hash)))
      .map((row) => ({ ...row, hash }));
  };
  return [
    ...rows.filter(({ hash }) => person.includes(hash)),
    ...[...new Set(contact.addresses)].flatMap(atAddress),
  ];
}

/**
 * Those of `rows` that hold for a person, who is being written to at the addresses in `more`. What is said under a former
 * address after they have left it is about its next owner.
 */
export function holdingFor<Row extends Pick<SuppressionRow, 'hash' | 'kind' | 'created_at'>>(
  store: Store,
  rows: Row[],
  person: Person,
  more: string[],
): Row[] {
  if (rows.length === 0) return [];
  const present = { ...contactOfPerson(person), addresses: [...more, ...presentAddresses(person)] };
  const former = person.addresses.flatMap(({ address, until }) =>
    until === undefined
      ? []
      : suppressionsAt(store, rows, { addresses: [address] }).filter((row) => row.created_at <= until),
  );
  return [...suppressionsAt(store, rows, present), ...former];
}

/** The suppressions that are about a person, and not about one address of theirs. */
export async function optOutsOf(
  store: Store,
  person: Person,
  more: string[] = [],
): Promise<SuppressionRow[]> {
  const rows = await suppressionsOf(store, contactOfPerson(person, more));
  return holdingFor(store, rows, person, more).filter(({ scope }) => !isAddressScope(scope));
}

/** The opt-out, if any, that this subscriber has in one of these scopes. */
export async function findOptOut(
  store: Store,
  subscriber: Subscriber,
  scopes: string[],
): Promise<SuppressionRow | undefined> {
  const optOuts = await optOutsOf(store, await findPerson(store, subscriber.id), addressesOf(subscriber));
  return optOuts.find((row) => stops(row, scopes));
}
