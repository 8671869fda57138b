// Erases a person. It finds everyone whom the id or address stands for, erases their rows, deletes their workflows,
// and then erases whatever an activity wrote in the meantime.

import { hasCode, SlowdripError } from '../../core/errors';
import { spellingsOf } from '../../core/message/address';
import type { Person } from '../../core/person';
import { HOUR } from '../../core/schedule/duration';
import { workflowIdOf } from '../../core/subscription/contract';
import { addDeletions, pendingDeletions, removeDeletions } from '../../store/consent/deletions';
import {
  emptyWriteAheadLog,
  erase,
  eraseWrittenTo,
  findMentions,
  spreadOptOuts,
  wholeContact,
} from '../../store/consent/forgetting';
import { type Contact, contactOfPerson, idsIn, subjectsOf } from '../../store/consent/suppressions';
import { addressLock, findPeople, naming, personLock, withPeople } from '../../store/people/people';
import type { Store } from '../../store/store';
import { messageWorkflowId } from '../gateway';
import type { Runtime } from '../runtime';
import { assertSameStore } from '../same-store';
import { inspect } from '../subscriptions/waking';

/** How many rows `forget` erased. */
export interface ForgetResult {
  subscriptions: number;
  messages: number;
}

export type Whom = { subscriberId: string } | { address: string };

/** Whom `forget` and `export` are about. */
interface Meant {
  people: Person[];
  address?: string;
  /** Those who have been written to at the address, and have others of their own. Only those messages are meant. */
  others: Person[];
}

export async function meantBy(store: Store, whom: Whom): Promise<Meant> {
  const wanted = 'address' in whom ? { ids: [], addresses: [whom.address] } : naming(whom.subscriberId);
  const found = await findPeople(store, wanted);
  const byId = wanted.ids.map((id) => found.withId(id));
  const [address] = wanted.addresses;
  // A `forget` that an outage cut short has erased the rows already, and running it again must erase no one else.
  const isId = async ({ id, known }: Person): Promise<boolean> =>
    known || (await pendingDeletions(store, personLock(id), 1)).length > 0;
  if (address === undefined || (byId[0] && (await isId(byId[0])))) return { people: byId, others: [] };
  const had = found.whoHad(address);
  const reached = found.reachedAt(address);
  const others = reached.filter((person) => !had.includes(person) && hasAnother(person, address));
  return { people: [...byId, ...reached.filter((person) => !others.includes(person))], address, others };
}

/** Whether a person has addresses of their own or, failing that, has been written to at another of this one's kind. */
function hasAnother({ addresses, writtenTo }: Person, address: string): boolean {
  const isAnother = (one: string): boolean =>
    one.includes('@') === address.includes('@') && !spellingsOf(address).includes(one);
  return addresses.length > 0 || writtenTo.some(isAnother);
}

const IDS_PER_LOOKUP = 100;

/** The rows are erased first, so that nothing more is sent even if the workflows cannot be deleted. */
export async function forget(runtime: Runtime, whom: Whom): Promise<ForgetResult> {
  await assertSameStore(runtime);
  const startedAt = runtime.now();
  const subject = 'address' in whom ? addressLock(whom.address) : personLock(whom.subscriberId);
  const meant = await meantBy(runtime.store, whom);
  const contacts: Contact[] = [
    ...(await Promise.all(meant.people.map((person) => wholeContact(runtime.store, person)))),
    ...(meant.address === undefined ? [] : [{ addresses: [meant.address] }]),
  ];
  const result = await eraseAll(runtime, subject, contacts, meant);
  try {
    await deletePending(runtime, subject);
    await deleteUnrecorded(runtime, contacts);
    // An activity that was under way may have written in the meantime.
    await eraseAll(runtime, subject, contacts, meant, startedAt - HOUR);
    await deletePending(runtime, subject);
  } catch (error) {
    if (!hasCode(error, 'temporal-unreachable')) throw error;
    throw new SlowdripError(
      'temporal-unreachable',
      `The person is erased from the store and gets nothing more, but their workflows are still to be deleted: run the same forget again once Temporal is back. ${error.message}`,
    );
  }
  return result;
}

async function eraseAll(
  { store, settings }: Runtime,
  subject: string,
  contacts: Contact[],
  { address = '', others }: Meant,
  loggedSince?: number,
): Promise<ForgetResult> {
  const found = await Promise.all(
    contacts.map(async (contact) => ({ contact, mentions: await findMentions(store, contact, loggedSince) })),
  );
  const wanted = {
    ids: [...contacts.flatMap(idsIn), ...others.map(({ id }) => id)],
    locks: contacts.flatMap(subjectsOf),
  };
  const result = await withPeople(store, wanted, async (trx, people) => {
    const erased = { subscriptions: 0, messages: 0 };
    for (const { id } of others) {
      const messageIds = await eraseWrittenTo(trx, people.withId(id), address);
      await addDeletions(trx, subject, messageIds.map(messageWorkflowId));
      erased.messages += messageIds.length;
    }
    const leaving = contacts.flatMap(idsIn).map((id) => people.withId(id));
    const ids = leaving.map(({ id }) => id);
    for (const person of new Set(leaving)) await spreadOptOuts(trx, person, ids);
    for (const { contact, mentions } of found) {
      // The person may have been merged, or given an address, since they were looked up.
      const { subscriberId, addresses, formerIds = [] } = contact;
      const now =
        subscriberId === undefined ? contact : contactOfPerson(people.withId(subscriberId), addresses);
      const whole = { ...now, formerIds: [...new Set([...formerIds, ...(now.formerIds ?? [])])] };
      const { workflowIds, subscriptions, messageIds } = await erase(trx, whole, mentions);
      // A row does not say whether a `retry` once gave it a workflow, so every message's workflow id is listed.
      await addDeletions(trx, subject, [...workflowIds, ...messageIds.map(messageWorkflowId)]);
      erased.subscriptions += subscriptions;
      erased.messages += messageIds.length;
    }
    return erased;
  });
  if ('file' in settings.store) await emptyWriteAheadLog(store);
  return result;
}

async function deletePending({ store, gateway }: Runtime, subject: string): Promise<void> {
  for (;;) {
    const deletions = await pendingDeletions(store, subject, IDS_PER_LOOKUP);
    if (deletions.length === 0) return;
    await gateway.remove(deletions.map(({ workflowId }) => workflowId));
    await removeDeletions(store, subject, deletions);
  }
}

/** Deletes workflows that another client has started and no worker has run yet, which have no row in the store. */
async function deleteUnrecorded(runtime: Runtime, contacts: Contact[]): Promise<void> {
  const campaigns = [...runtime.settings.campaigns.keys()];
  const ids = contacts
    .flatMap(idsIn)
    .flatMap((subscriberId) => campaigns.map((campaign) => workflowIdOf({ campaign, subscriberId })));
  while (ids.length > 0) {
    const some = ids.splice(0, IDS_PER_LOOKUP);
    // This throws if one of the workflows is running on another store.
    await Promise.all(some.map((id) => inspect(runtime, id)));
    await runtime.gateway.remove(some);
  }
}
