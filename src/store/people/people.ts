// Decides who is meant. Every call that names someone by an id, a former id or an address comes through here, and one
// that acts on them does so inside `withPeople`.

import { type Nullable, sql } from 'kysely';
import type { Subscriber } from '../../core/campaign/context';
import { addressIn, spellingsOf } from '../../core/message/address';
import { idsOf, type Person, stranger } from '../../core/person';
import type { Tables } from '../schema';
import { listOf } from '../sql-lists';
import type { Store } from '../store';

/** The lock for anything that changes a person, their subscriptions or their consent, or claims a message to them. */
export const personLock = (id: string): string => `person:${id}`;

export const addressLock = (address: string): string => `address:${address}`;

/** Whom to look for. An address finds everyone who has had it or been written to at it. */
export interface Wanted {
  ids?: string[];
  addresses?: string[];
}

/** The people that one query has found. */
export class People {
  private readonly byId = new Map<string, Person>();

  constructor(readonly all: Person[]) {
    for (const person of all) this.byId.set(person.id, person);
    for (const person of all) for (const id of person.formerIds) this.byId.set(id, person);
  }

  /** The person who has this id, now or formerly. */
  withId(id: string): Person {
    return this.byId.get(id) ?? stranger(id);
  }

  /** Those whose address this is or, if it is nobody's any more, those whose it was. */
  at(address: string): Person[] {
    const present = this.whoHad(address, true);
    return present.length > 0 ? present : this.whoHad(address);
  }

  whoHad(address: string, still = false): Person[] {
    const spellings = spellingsOf(address);
    return this.all.filter(({ addresses }) =>
      addresses.some((one) => spellings.includes(one.address) && !(still && one.until !== undefined)),
    );
  }

  /** Those who have had the address, and those who have only been written to at it. */
  reachedAt(address: string): Person[] {
    const had = this.whoHad(address);
    const spellings = spellingsOf(address);
    return this.all.filter((one) => had.includes(one) || one.writtenTo.some((to) => spellings.includes(to)));
  }

  /** The person with this id or, for an address that is nobody's id, the people at it. There is always one at least. */
  named(idOrAddress: string): Person[] {
    const person = this.withId(idOrAddress);
    const address = person.known ? undefined : addressIn(idOrAddress);
    const people = address === undefined ? [] : this.at(address);
    return people.length > 0 ? people : [person];
  }
}

/** What to look for, for `People.named`. */
export function naming(idOrAddress: string): Required<Wanted> {
  const address = addressIn(idOrAddress);
  return { ids: [idOrAddress], addresses: address === undefined ? [] : [address] };
}

/** A person, with one of their aliases if they have any. */
type Found = Tables['slowdrip_people'] & Nullable<Tables['slowdrip_aliases']>;

/**
 * The rows of the people who have one of `ids` for their id, or one of `names` for an alias, as of one moment. A join
 * would do, but until Postgres has statistics of a new list it would read the whole table. So the statement also says
 * who has those aliases, and is repeated if that is anyone else.
 */
async function readPeople(store: Store, ids: string[], names: string[]): Promise<Found[]> {
  const { rows } = await sql<Found | { id: string; details: null }>`
    select id, details, identified, alias, kind, until
      from slowdrip_people left join slowdrip_aliases on person_id = id where id in ${listOf(ids)}
    union all
    select person_id, null, null, null, null, null from slowdrip_aliases where alias in ${listOf(names)}
    order by id`.execute(store.db);
  const everyone = new Set([...ids, ...rows.map(({ id }) => id)]);
  if (everyone.size > new Set(ids).size) return readPeople(store, [...everyone], names);
  return rows.filter((row) => row.details !== null);
}

export async function findPeople(store: Store, { ids = [], addresses = [] }: Wanted): Promise<People> {
  const rows = await readPeople(store, ids, [...ids, ...addresses.flatMap(spellingsOf)]);
  const people = new Map<string, Person>();
  for (const { id, details, identified, alias, kind, until } of rows) {
    const person = people.get(id) ?? {
      ...stranger(id),
      known: true,
      details: JSON.parse(details) as Subscriber,
      identified: identified === 1,
    };
    people.set(id, person);
    if (alias === null) continue;
    if (kind === 'address') person.addresses.push({ address: alias, until: until ?? undefined });
    else (kind === 'id' ? person.formerIds : person.writtenTo).push(alias);
  }
  return new People([...people.values()]);
}

export async function findPerson(store: Store, id: string): Promise<Person> {
  return (await findPeople(store, { ids: [id] })).withId(id);
}

/** The ids of all who have had this address, or been written to at it. */
export async function peopleAt(store: Store, address: string): Promise<string[]> {
  return (await findPeople(store, { addresses: [address] })).reachedAt(address).map(({ id }) => id);
}

/**
 * Runs `work` in a transaction that holds the locks of the names given, of all whom they turn out to mean, and any
 * `locks` more. So nobody is merged, erased or given one of those addresses while it runs.
 */
export async function withPeople<T>(
  store: Store,
  { locks = [], ...wanted }: Wanted & { locks?: string[] },
  work: (trx: Store, people: People) => Promise<T>,
): Promise<T> {
  const { ids = [], addresses = [] } = wanted;
  const locksOf = ({ all }: People): string[] => all.flatMap(idsOf).map(personLock);
  // Locks that are taken together cannot deadlock, so those of the people at an address are guessed beforehand.
  const guessed =
    addresses.length > 0 && !store.db.isTransaction ? locksOf(await findPeople(store, wanted)) : [];
  const first = [
    ...locks,
    ...ids.map(personLock),
    ...addresses.flatMap(spellingsOf).map(addressLock),
    ...guessed,
  ];

  async function locked(trx: Store, held: string[]): Promise<T> {
    const people = await findPeople(trx, wanted);
    const missing = locksOf(people).filter((lock) => !held.includes(lock));
    if (missing.length === 0) return work(trx, people);
    return trx.transaction(missing, (inner) => locked(inner, [...held, ...missing]));
  }
  return store.transaction(first, (trx) => locked(trx, first));
}
