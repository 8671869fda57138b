// Erases a person. It finds everyone whom the id or address stands for, erases their rows, deletes their workflows,
// and then erases whatever an activity wrote in the meantime.

import { hasCode, SlowdripError } from '../../core/errors';
import { addressKey, normaliseEmail, normalisePhone } from '../../core/message/address';
import { HOUR } from '../../core/schedule/duration';
import { workflowIdOf } from '../../core/subscription/contract';
import { addDeletions, pendingDeletions, removeDeletions } from '../../store/consent/deletions';
import { emptyWriteAheadLog, erase, findMentions, wholeContact } from '../../store/consent/forgetting';
import { addressSubject, type Contact, peopleAt, subjectsOf } from '../../store/consent/suppressions';
import type { Store } from '../../store/store';
import { isKnownPerson, personLock } from '../../store/subscriptions/subscriptions';
import { messageWorkflowId } from '../gateway';
import type { Runtime } from '../runtime';
import { assertSameStore } from '../same-store';
import { inspect } from '../subscriptions/waking';

/** How many rows `forget` erased. */
export interface ForgetResult {
  subscriptions: number;
  messages: number;
}

type Whom = { subscriberId: string } | { address: string };

const IDS_PER_LOOKUP = 100;

/** The rows are erased first, so that nothing more is sent even if the workflows cannot be deleted. */
export async function forget(runtime: Runtime, whom: Whom): Promise<ForgetResult> {
  await assertSameStore(runtime);
  const startedAt = runtime.now();
  const subject = 'address' in whom ? addressSubject(whom.address) : personLock(whom.subscriberId);
  const contacts = await contactsOf(runtime.store, whom);
  const result = await eraseAll(runtime, subject, contacts);
  try {
    await deletePending(runtime, subject);
    await deleteUnrecorded(runtime, contacts);
    // An activity that was under way may have written in the meantime.
    await eraseAll(runtime, subject, contacts, startedAt - HOUR);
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

async function contactsOf(store: Store, whom: Whom): Promise<Contact[]> {
  if ('address' in whom) {
    const people = await peopleAt(store, whom.address);
    return [
      ...(await Promise.all(people.map((id) => wholeContact(store, id)))),
      { addresses: [whom.address] },
    ];
  }
  const { subscriberId } = whom;
  const address = asAddress(subscriberId);
  const person = await wholeContact(store, subscriberId);
  if (address === undefined || (await isSubscriberId(store, subscriberId))) return [person];
  return [person, ...(await contactsOf(store, { address }))];
}

/** A `forget` that an outage cut short has erased the rows already, and running it again must erase no one else. */
async function isSubscriberId(store: Store, id: string): Promise<boolean> {
  return (await isKnownPerson(store, id)) || (await pendingDeletions(store, personLock(id), 1)).length > 0;
}

/** Undefined if the text is neither an email address nor a phone number with its country code. */
function asAddress(text: string): string | undefined {
  try {
    if (text.includes('@')) return addressKey(normaliseEmail(text));
    return text.startsWith('+') ? normalisePhone(text) : undefined;
  } catch {
    return undefined;
  }
}

async function eraseAll(
  { store, settings }: Runtime,
  subject: string,
  contacts: Contact[],
  loggedSince?: number,
): Promise<ForgetResult> {
  const found = await Promise.all(
    contacts.map(async (contact) => ({ contact, mentions: await findMentions(store, contact, loggedSince) })),
  );
  const result = await store.transaction(contacts.flatMap(subjectsOf), async (trx) => {
    const erased = { subscriptions: 0, messages: 0 };
    for (const { contact, mentions } of found) {
      const { workflowIds, subscriptions, messageIds } = await erase(trx, contact, mentions);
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
  const ids = contacts.flatMap(({ subscriberId }) =>
    subscriberId === undefined ? [] : campaigns.map((campaign) => workflowIdOf({ campaign, subscriberId })),
  );
  while (ids.length > 0) {
    const some = ids.splice(0, IDS_PER_LOOKUP);
    // This throws if one of the workflows is running on another store.
    await Promise.all(some.map((id) => inspect(runtime, id)));
    await runtime.gateway.remove(some);
  }
}
