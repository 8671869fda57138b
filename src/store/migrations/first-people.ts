// Builds the people of format 3 from the subscriptions and the log of an earlier store. Like a step, it is never edited.

import type { RawBuilder } from 'kysely';
import type { Subscriber } from '../../core/campaign/context';
import { addressesOf } from '../../core/person';
import type { AliasRow, Db, MessageRow } from '../schema';

const AT_ONCE = 1000;

async function insertAliases(trx: Db, aliases: AliasRow[]): Promise<void> {
  while (aliases.length > 0)
    await trx
      .insertInto('slowdrip_aliases')
      .values(aliases.splice(0, AT_ONCE))
      .onConflict((conflict) => conflict.doNothing())
      .execute();
}

function presentAliases(person_id: string, details: Subscriber): AliasRow[] {
  return addressesOf(details).map((alias) => ({ alias, kind: 'address', person_id, until: null }));
}

/** With `replace`, these details take the place of those that a person has. */
async function insertPeople(trx: Db, people: Map<string, Subscriber>, replace: boolean): Promise<void> {
  const rows = [...people].map(([id, details]) => ({ id, details: JSON.stringify(details), identified: 0 }));
  while (rows.length > 0)
    await trx
      .insertInto('slowdrip_people')
      .values(rows.splice(0, AT_ONCE))
      .onConflict((conflict) =>
        replace
          ? conflict.column('id').doUpdateSet((eb) => ({ details: eb.ref('excluded.details') }))
          : conflict.doNothing(),
      )
      .execute();
}

async function detailsOf(trx: Db, ids: string[]): Promise<Map<string, Subscriber>> {
  const rows = await trx
    .selectFrom('slowdrip_people')
    .selectAll()
    .where('id', 'in', ['', ...new Set(ids)])
    .execute();
  return new Map(rows.map(({ id, details }) => [id, JSON.parse(details) as Subscriber]));
}

/** Subscriptions come in the order that they were made, so each detail ends as the newest one has it. */
export async function peopleOfSubscriptions(trx: Db, range: RawBuilder<boolean>): Promise<void> {
  const rows = await trx
    .selectFrom('slowdrip_subscriptions')
    .select(['subscriber_id', 'subscriber'])
    .where(range)
    .orderBy('id')
    .execute();
  const people = await detailsOf(
    trx,
    rows.map((row) => row.subscriber_id),
  );
  const aliases: AliasRow[] = [];
  for (const { subscriber_id: person_id, subscriber: json } of rows) {
    const subscriber = JSON.parse(json) as Subscriber;
    people.set(person_id, { ...people.get(person_id), ...subscriber });
    aliases.push(...presentAliases(person_id, subscriber));
  }
  await insertPeople(trx, people, true);
  await insertAliases(trx, aliases);
}

const COLUMNS = ['subscriber_id', 'campaign', 'channel', 'own_address', 'input'] as const;

function subscriberIn(row: Pick<MessageRow, (typeof COLUMNS)[number]>): Subscriber {
  const { subscriber_id: id, channel, own_address: address, input } = row;
  const used =
    address && (channel === 'email' ? { email: address } : channel === 'sms' ? { phone: address } : {});
  return { id, ...used, ...(JSON.parse(input ?? '{}') as { subscriber?: Subscriber }).subscriber };
}

/** Messages come in no order of time, so all of these people's are read, and each detail ends as the newest one has it. */
async function addNewcomers(trx: Db, ids: string[]): Promise<void> {
  const people = new Map<string, Subscriber>(ids.map((id) => [id, { id }]));
  const rows = await trx
    .selectFrom('slowdrip_messages')
    .select(COLUMNS)
    .where('subscriber_id', 'in', ['', ...people.keys()])
    .orderBy('subscriber_id')
    .orderBy('created_at')
    .execute();
  for (const row of rows)
    if (row.campaign !== null)
      people.set(row.subscriber_id, { ...people.get(row.subscriber_id), ...subscriberIn(row) });
  await insertPeople(trx, people, false);
  await insertAliases(
    trx,
    [...people].flatMap(([id, details]) => presentAliases(id, details)),
  );
}

/** An address that only the log has is a former one if the person has another of its sort. */
export async function peopleOfMessages(trx: Db, range: RawBuilder<boolean>): Promise<void> {
  const rows = await trx.selectFrom('slowdrip_messages').select(COLUMNS).where(range).execute();
  const ids = rows.map((row) => row.subscriber_id);
  const known = await detailsOf(trx, ids);
  await addNewcomers(
    trx,
    ids.filter((id) => !known.has(id)),
  );
  const aliases = new Map<string, AliasRow>();
  for (const row of rows) {
    const { subscriber_id: id, campaign } = row;
    const kind = campaign === null ? 'written-to' : 'address';
    for (const alias of addressesOf(subscriberIn(row))) {
      // A newcomer's present addresses have their rows already, and those stay.
      const hasAnother =
        !known.has(id) || known.get(id)?.[alias.includes('@') ? 'email' : 'phone'] !== undefined;
      const until = kind === 'address' && hasAnother ? Date.now() : null;
      aliases.set(`${kind} ${alias} ${id}`, { alias, kind, person_id: id, until });
    }
  }
  await insertAliases(trx, [...aliases.values()]);
}
