import { topicIn } from '../config/settings';
import { reasonSchema } from '../core/campaign/campaign-fields';
import type { Subscriber } from '../core/campaign/context';
import type { StandaloneMessage } from '../core/campaign/message';
import { identifierSchema, parseSubscriber } from '../core/campaign/subscriber';
import type { Topic } from '../core/campaign/topic';
import { type Proof, topicScope } from '../core/consent';
import { SlowdripError } from '../core/errors';
import { addressIn, addressKey, mainAddress } from '../core/message/address';
import { filledIn, idFor, isBare } from '../core/person';
import { options, shown, validate } from '../core/validate';
import { optInAtOnce, reachedOnlyAt } from '../engine/opt-ins';
import { loadContact, loadPerson } from '../engine/people';
import type { Runtime } from '../engine/runtime';
import { assertSameStore } from '../engine/same-store';
import { admitMessage, describeMessage } from '../engine/send/sources/message';
import { addConfirmation, type OptInRequest } from '../store/consent/confirmations';
import { membersOf } from '../store/consent/members';
import { isMember, optInsOf, topicStandingOf } from '../store/consent/opt-ins';
import { optOutsOf } from '../store/consent/suppressions';
import { type Page, type PageOptions, pageSize } from '../store/paging';
import { wantedFor } from '../store/people/arrivals';
import { findPeople, findPerson, withPeople } from '../store/people/people';
import { storable } from '../store/store';
import { changeConsent } from './consent';
import { startMessage } from './delivering';
import { checkId, onlyOne, peopleNamed } from './lookup';
import * as z from 'zod';

/** The result of `optIn`. */
export interface OptInResult {
  /** `refused`: a complaint, a bounce, a STOP or a block stands in the way, or their own opt-out and the yes is not confirmed. */
  outcome: 'opted-in' | 'confirmation-sent' | 'already-opted-in' | 'refused';
}

/** Whether a person gets a topic's messages. */
export interface Preference {
  topic: string;
  name: string;
  description?: string;
  subscribed: boolean;
}

export interface TopicCalls {
  /**
   * Records a person's yes to a topic or, if the topic has `confirm`, sends them a link to give it by. With no `id`, the
   * person is whoever has the address. `confirmed` says that the yes is surely their own, as on a signed-in page.
   */
  optIn(
    topic: string,
    person: Subscriber | Omit<Subscriber, 'id'> | string,
    options?: Partial<Proof> & { confirmed?: boolean },
  ): Promise<OptInResult>;
  /** Opts a person out of every campaign and broadcast in a topic. */
  optOut(
    topic: string,
    person: Subscriber | string,
    options?: Partial<Proof> & { reason?: string },
  ): Promise<{ changed: boolean }>;
  /** Every topic, and whether the person gets it. */
  preferences(person: Subscriber | string): Promise<Preference[]>;
  /** The people who get a topic's messages, by id. */
  members(topic: string, page?: PageOptions): Promise<Page<Subscriber>>;
}

// No yes or no should fail over its proof, such as a proxy's list of addresses in `ip`.
const textUpTo = (most: number): z.ZodType<string | undefined> =>
  z
    .string()
    .nullish()
    .transform((text) => storable(text?.trim().slice(0, most)) || undefined);
const proofShape = {
  source: identifierSchema.nullish().transform((source) => source ?? 'api'),
  wording: textUpTo(2000),
  ip: textUpTo(200),
};
const optInSchema = options({ ...proofShape, confirmed: z.boolean().default(false) });
const optOutSchema = options({ ...proofShape, reason: reasonSchema });
const pageSchema = options({ limit: z.number().optional(), after: identifierSchema.optional() });

export function topicCalls(runtime: Runtime): TopicCalls {
  const { store, settings } = runtime;
  return {
    async optIn(id, person, given) {
      const topic = topicIn(settings, id);
      const { confirmed, ...proof } = validate(optInSchema, given ?? {}, 'optIn()', 'invalid-input');
      const request = { ...proof, subscriber: await subscriberIn(runtime, person) };
      await assertSameStore(runtime);
      if (topic.confirm && !confirmed)
        return { outcome: await askToConfirm(runtime, topic, topic.confirm, request) };
      return { outcome: await optInAtOnce(runtime, { ...request, topic, confirmed }) };
    },

    async optOut(id, person, given) {
      const scope = topicScope(topicIn(settings, id).id);
      const proof = validate(optOutSchema, given ?? {}, 'optOut()', 'invalid-input');
      await assertSameStore(runtime);
      let changed = false;
      for (const subscriberId of await peopleNamed(runtime, nameOf(person))) {
        const known = await loadContact(runtime, subscriberId);
        // They may have signed up at one of these addresses before they had their id.
        const contact = { ...known, addresses: [...new Set([...known.addresses, ...addressesIn(person)])] };
        if ((await changeConsent(runtime, 'add', { ...proof, contact, scope })).changed) changed = true;
      }
      return { changed };
    },

    async preferences(person) {
      const id = onlyOne(await peopleNamed(runtime, nameOf(person)), nameOf(person));
      const { addresses } = await loadContact(runtime, id);
      const optOuts = await optOutsOf(
        store,
        await findPerson(store, id),
        addresses.filter((one) => one === addressIn(id)),
      );
      const optIns = await optInsOf(store, id);
      return [...settings.topics.values()].map((topic) => ({
        topic: topic.id,
        name: topic.name,
        description: topic.description,
        subscribed: isMember(topic, optOuts, optIns),
      }));
    },

    async members(id, given) {
      const topic = topicIn(settings, id);
      const asked = validate(pageSchema, given ?? {}, 'members()', 'invalid-input');
      const items: Subscriber[] = [];
      let next = asked.after;
      do {
        const page = await membersOf(store, topic, settings.topics, {
          after: next,
          limit: pageSize(asked) - items.length,
        });
        items.push(...page.items);
        next = page.next;
      } while (next !== undefined && items.length < pageSize(asked));
      return { items, next };
    },
  };
}

/** The id or, failing that, the address of a person who may be given by their details. */
function nameOf(given: unknown): unknown {
  const { id, email, phone } = Object(given) as Partial<Subscriber>;
  return id ?? email ?? phone ?? given;
}

/** The valid addresses of a person who may be given by their details. An opt-out must not fail over an invalid one. */
function addressesIn(given: unknown): string[] {
  const { email, phone } = Object(given) as Record<string, unknown>;
  return [email, phone].flatMap((one) => (typeof one === 'string' && addressIn(one)) || []);
}

/** Someone who comes with no id gets the one that a list would give them, and is merged into their real one later. */
async function subscriberIn(runtime: Runtime, given: unknown): Promise<Subscriber> {
  if (typeof given !== 'object' || given === null) {
    const id = checkId(given);
    const isAddress = !(await findPerson(runtime.store, id)).known && addressIn(id) !== undefined;
    return subscriberIn(runtime, isAddress ? { [id.includes('@') ? 'email' : 'phone']: id } : { id });
  }
  const { id } = given as Partial<Subscriber>;
  const subscriber = parseSubscriber({ ...given, id: id ?? 'unknown' });
  const address = mainAddress(subscriber);
  if (address !== undefined && id !== undefined) return subscriber;
  if (address !== undefined) {
    // The store matches a list's id by email address alone, since people may share a phone.
    const owners = subscriber.email
      ? []
      : (await findPeople(runtime.store, { addresses: [address] })).whoHad(address, true);
    return { ...subscriber, id: owners.length === 1 ? owners[0]!.id : idFor(address) };
  }
  if (id === undefined)
    throw new SlowdripError(
      'invalid-input',
      'optIn(): give the person an id, an email address or a phone number',
    );
  if (runtime.settings.config.loadSubscriber || (await findPerson(runtime.store, subscriber.id)).known)
    return subscriber;
  throw new SlowdripError(
    'not-found',
    `optIn(): nobody has the id ${shown(id)}; give their address too, or identify them first`,
  );
}

/** Anyone can type anyone's address into a form, so a name that may be an advertisement is not sent on to it. */
function withPlainName({ name, ...rest }: Subscriber): Subscriber {
  return name && /^[\p{L}\p{M} '’,-]{1,60}$/u.test(name.replace(/\.( |$)/g, ' ')) ? { ...rest, name } : rest;
}

/** Stores a confirmation with its message, in one commit. Nothing else about the person changes. */
async function askToConfirm(
  runtime: Runtime,
  topic: Topic,
  message: StandaloneMessage,
  request: OptInRequest,
): Promise<OptInResult['outcome']> {
  const { store, settings, gateway, now } = runtime;
  const { channel } = message.send;
  if (!settings.publicUrl)
    throw new SlowdripError(
      'invalid-definition',
      `optIn(): the link that confirms "${topic.id}" needs a public URL; set publicUrl or SLOWDRIP_PUBLIC_URL`,
    );
  const given = request.subscriber;
  const known = isBare(given) ? ((await loadPerson(runtime, given)) ?? given) : given;
  const detail = channel === 'sms' ? 'phone' : 'email';
  if (!known[detail] && (channel === 'sms' || channel === 'email'))
    throw new SlowdripError(
      'invalid-input',
      `optIn(): "${topic.id}" is confirmed by ${channel}, so give the person's ${detail}`,
    );
  const address = addressKey(known[detail] ?? known.id);

  await gateway.connect();
  const row = await withPeople(store, wantedFor([known]), async (trx, people) => {
    const { person, isBarred, isIn } = await topicStandingOf(
      trx,
      people,
      topic.id,
      reachedOnlyAt(known, address),
    );
    if (isBarred || isIn) return isBarred ? 'refused' : 'already-opted-in';
    const added = await addConfirmation(
      trx,
      topic.id,
      address,
      { ...request, subscriber: { ...known, id: person.id } },
      now(),
    );
    if ('hasLink' in added) return added.hasLink ? 'confirmation-sent' : 'refused';
    const subscriber = reachedOnlyAt(filledIn(withPlainName(known), person), address);
    const sending = {
      message,
      subscriber,
      data: undefined,
      key: added.id,
      sender: 'outbox',
      due_at: now(),
    } as const;
    const [entry, input] = await describeMessage({ ...runtime, store: trx }, sending);
    return (await admitMessage(trx, entry, input, now())).row ?? 'refused';
  });
  if (typeof row === 'string') return row;
  await startMessage(runtime, row);
  return 'confirmation-sent';
}
