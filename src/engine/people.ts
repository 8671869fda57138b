// The steps around a change to a person (store/people/): asking `loadSubscriber`, and waking what the change concerns.

import type { Subscriber } from '../core/campaign/context';
import { readLoaded } from '../core/campaign/subscriber';
import { messageOf } from '../core/errors';
import { addressIn } from '../core/message/address';
import { addressesOf, idFor, isBare } from '../core/person';
import { findRun } from '../store/broadcasts/runs';
import { type Contact, contactOfPerson } from '../store/consent/suppressions';
import { rememberLoaded } from '../store/people/arrivals';
import { nothingToWake, type ToWake } from '../store/people/details';
import { findPerson } from '../store/people/people';
import { messageWorkflowId } from './gateway';
import type { Runtime } from './runtime';
import { wakeAll } from './subscriptions/waking';

/** Commits a change, and then wakes the workflows that it has noted in `toWake`. */
export async function changingPeople<T>(
  runtime: Runtime,
  change: (toWake: ToWake) => Promise<T>,
): Promise<T> {
  const toWake = nothingToWake();
  const result = await change(toWake);
  await wakeChanged(runtime, toWake);
  return result;
}

/** Never rejects, since the change is committed. */
export async function wakeChanged(runtime: Runtime, { subscriptions, messages }: ToWake): Promise<void> {
  const { store, gateway, log } = runtime;
  await wakeAll(runtime, [...new Map(subscriptions.map((one) => [one.id, one])).values()], 'update');
  for (const { id, broadcast_run } of messages) {
    try {
      const run = broadcast_run === null ? undefined : await findRun(store, broadcast_run);
      await (run ? gateway.wakeBroadcast(run) : gateway.signal(messageWorkflowId(id), 'update'));
    } catch (error) {
      log.warn({ id }, `A message has a new time, and may go as late as its old one. ${messageOf(error)}`);
    }
  }
}

/** The stored person with `loadSubscriber`'s current details. Undefined if `loadSubscriber` finds nobody. */
export async function loadPerson(runtime: Runtime, stored: Subscriber): Promise<Subscriber | undefined> {
  const { store, settings, callUser, log, now } = runtime;
  const { loadSubscriber } = settings.config;
  if (!loadSubscriber || (await cameWithNoId(runtime, stored)))
    return isBare(stored) ? (await findPerson(store, stored.id)).details : stored;
  const row = await callUser('loadSubscriber', () => loadSubscriber(stored.id));
  if (!row) return undefined;
  // An empty result of a query is truthy, and would be taken for a person who still exists.
  if (Array.isArray(row)) throw new Error('loadSubscriber returned a list; return one person, or nothing');
  const { subscriber, invalid } = readLoaded(stored.id, { ...stored, ...row });
  if (invalid.length > 0)
    log.warn(
      { subscriberId: stored.id },
      `loadSubscriber returned an invalid ${invalid.join(' and ')}, which is left out`,
    );
  await changingPeople(runtime, (toWake) => rememberLoaded(store, subscriber, toWake, now()));
  return subscriber;
}

/** Whether `idFor` gave the person their id, as for a newsletter's form. No table of the application's has them. */
async function cameWithNoId({ store }: Runtime, stored: Subscriber): Promise<boolean> {
  if (!/^[\da-f]{24}$/.test(stored.id)) return false;
  const person = await findPerson(store, stored.id);
  const addresses = [...addressesOf(stored), ...person.addresses.map(({ address }) => address)];
  return addresses.some((address) => idFor(address) === person.id);
}

/** A person with the addresses that `loadSubscriber` has too. An opt-out must not fail because `loadSubscriber` does. */
export async function loadContact(runtime: Runtime, subscriberId: string): Promise<Contact> {
  const person = await findPerson(runtime.store, subscriberId);
  const loaded = await loadPerson(runtime, { id: person.id }).catch(() => undefined);
  const contact = contactOfPerson(person, addressesOf(loaded ?? {}));
  // An address that stands for an id, and that the store has not seen, counts for whoever comes to have it.
  const address = contact.addresses.length === 0 ? addressIn(subscriberId) : undefined;
  return address === undefined ? contact : { ...contact, addresses: [address] };
}
