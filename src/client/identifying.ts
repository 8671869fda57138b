import { z } from 'zod';
import type { Subscriber } from '../core/campaign/context';
import { identifierSchema, parseChanges, type SubscriberChanges } from '../core/campaign/subscriber';
import { zoneWarning } from '../core/campaign/zones';
import { SlowdripError } from '../core/errors';
import { idsOf } from '../core/person';
import { options, shown, validate } from '../core/validate';
import { changingPeople } from '../engine/people';
import type { Runtime } from '../engine/runtime';
import { assertSameStore } from '../engine/same-store';
import { forget, type ForgetResult, meantBy, type Whom } from '../engine/upkeep/forget';
import {
  changesOf,
  listSuppressions,
  type Suppression,
  type SuppressionChange,
} from '../store/consent/lists';
import { contactOfPerson, optOutsOf } from '../store/consent/suppressions';
import { identify } from '../store/people/arrivals';
import { mergePeople } from '../store/people/merging';
import { withPeople } from '../store/people/people';
import {
  type MessageRecord,
  messageRecords,
  messagesOf,
  type PersonRecord,
  recordOf,
} from '../store/people/records';
import { checkId } from './lookup';
import { addressSchema } from './suppression-options';

/** All that is held on a person, or on everyone who has had an address. */
export interface ExportResult {
  exportedAt: string;
  people: PersonRecord[];
  /** For an address: the messages that went to it for someone whose address it is not. */
  otherMessages: Omit<MessageRecord, 'subscriberId'>[];
  consent: { suppressions: Suppression[]; history: SuppressionChange[] };
}

export interface IdentifyingCalls {
  /**
   * Creates or updates a person, and resolves to their details. It replaces those that it names, and `null` takes one
   * away. Subscriptions and waiting messages that used the former value follow.
   */
  identify(person: { id: string } & SubscriberChanges): Promise<Subscriber>;
  /** Makes `from` another id of `into`. Their logs, events and opt-outs are joined. `changed` is false for a repeat. */
  merge(from: string, into: string): Promise<{ changed: boolean }>;
  /** All that is held on a person, or on everyone who has had an address, as JSON that they could be sent. */
  export(whom: string | { address: string }): Promise<ExportResult>;
  /**
   * Erases a person, or everyone who has had an address, from the store, and deletes their workflows.
   * Their suppressions still hold, by a hash. It is safe to repeat.
   */
  forget(whom: string | { address: string }): Promise<ForgetResult>;
}

const withId = z.looseObject(
  { id: identifierSchema },
  'give a person, such as { id: "42", email: "mira@example.com" }',
);
const twoIds = options({ from: identifierSchema, into: identifierSchema });

export function identifyingCalls(runtime: Runtime): IdentifyingCalls {
  const { store, now } = runtime;
  return {
    async identify(given) {
      const { id, ...details } = validate(withId, given, 'identify()', 'invalid-input');
      const changes = parseChanges(details);
      const warning = zoneWarning(details.timeZone);
      if (warning) runtime.log.warn({ subscriberId: id }, warning);
      await assertSameStore(runtime);
      return (await changingPeople(runtime, (toWake) => identify(store, id, changes, toWake, now()))).details;
    },
    merge: async (from, into) => merge(runtime, validate(twoIds, { from, into }, 'merge()', 'invalid-input')),
    export: async (given) => exportOf(runtime, whomIn(given, 'export()')),
    forget: async (given) => forget(runtime, whomIn(given, 'forget()')),
  };
}

function whomIn(given: unknown, call: string): Whom {
  if (typeof given !== 'object') return { subscriberId: checkId(given) };
  return validate(options({ address: addressSchema }), given, call, 'invalid-input');
}

async function merge(runtime: Runtime, ids: { from: string; into: string }): Promise<{ changed: boolean }> {
  if (ids.from === ids.into)
    throw new SlowdripError(
      'invalid-input',
      `merge(): ${shown(ids.from)} cannot be merged into itself; give two ids`,
    );
  await assertSameStore(runtime);
  return changingPeople(runtime, (toWake) =>
    withPeople(runtime.store, { ids: [ids.from, ids.into] }, async (trx, people) => {
      const [from, into] = [people.withId(ids.from), people.withId(ids.into)];
      if (from.id === into.id) return { changed: false };
      if (!into.known)
        throw new SlowdripError(
          'not-found',
          `merge(): nobody has the id ${shown(ids.into)}; call identify with it first`,
        );
      // An id that only an opt-out is left of is merged too, so that the opt-out reaches the person.
      if (!from.known && (await optOutsOf(trx, from)).length === 0)
        throw new SlowdripError('not-found', `merge(): nobody has the id ${shown(ids.from)}`);
      if (from.id !== ids.from)
        throw new SlowdripError(
          'refused',
          `merge(): ${shown(ids.from)} has been merged into ${shown(from.id)}; to merge that person too, give that id`,
        );
      await mergePeople(trx, from, into, toWake, runtime.now());
      return { changed: true };
    }),
  );
}

async function exportOf({ store, now }: Runtime, whom: Whom): Promise<ExportResult> {
  const { people, address, others } = await meantBy(store, whom);
  const contacts = [
    ...people.map((person) => contactOfPerson(person)),
    ...(address === undefined ? [] : [{ addresses: [address] }]),
  ];
  const [suppressions, history] = [new Map<string, Suppression>(), new Map<string, SuppressionChange>()];
  // Someone else may have opted out of an address that they share, and who they are is no part of this export.
  const ids = people.flatMap(idsOf);
  const addresses = contacts.flatMap((contact) => contact.addresses);
  const note = <T extends Suppression>(into: Map<string, T>, one: T): void => {
    const isAnothers = one.subscriberId !== undefined && !ids.includes(one.subscriberId);
    const shared = addresses.find((address) => address === one.address);
    const hidden = {
      subscriberId: undefined,
      address: shared,
      reason: undefined,
      wording: undefined,
      ip: undefined,
    };
    const own = isAnothers ? { ...one, ...hidden } : one;
    into.set(JSON.stringify(own), own);
  };
  for (const contact of contacts) {
    for (const one of (await listSuppressions(store, { contact, limit: 1000 })).items)
      note(suppressions, one);
    for (const one of await changesOf(store, contact)) note(history, one);
  }

  const result: ExportResult = {
    exportedAt: new Date(now()).toISOString(),
    people: [],
    otherMessages: [],
    consent: { suppressions: [...suppressions.values()], history: [...history.values()] },
  };
  for (const person of people.filter(({ known }) => known)) result.people.push(await recordOf(store, person));
  for (const person of others) {
    const records = await messageRecords(store, await messagesOf(store, person, address));
    result.otherMessages.push(
      ...records.map((record) => ({ ...record, subscriberId: undefined, data: undefined })),
    );
  }
  if (result.people.length + result.otherMessages.length + suppressions.size + history.size === 0)
    throw new SlowdripError(
      'not-found',
      `export(): the store has nothing on ${shown(Object.values(whom)[0])}`,
    );
  return JSON.parse(JSON.stringify(result)) as ExportResult;
}
