import type { z } from 'zod';
import { channelsIn, topicIn } from '../config/settings';
import { quoted, SlowdripError } from '../core/errors';
import {
  campaignOfScope,
  channelScope,
  isAddressScope,
  isTopicScope,
  MARKETING,
  MARKETING_TEXTS,
} from '../core/consent';
import { options, shown, validate } from '../core/validate';
import { loadContact } from '../engine/people';
import type { Runtime } from '../engine/runtime';
import { assertSameStore } from '../engine/same-store';
import type { ConsentChange } from '../store/consent/changes';
import {
  changesOf,
  listSuppressions,
  type Suppression,
  type SuppressionChange,
} from '../store/consent/lists';
import { type Contact, OPT_OUTS, suppressionsOf } from '../store/consent/suppressions';
import type { Page, PageOptions } from '../store/paging';
import { findPeople, findPerson } from '../store/people/people';
import { liftMany, type LiftManyOptions } from './bulk-suppression';
import { changeConsent } from './consent';
import { campaignId, peopleNamed } from './lookup';
import { changeSchema, checkKind, filterSchema, read, whom } from './suppression-options';

/** An email address or phone number, a person with every address known for them, or both. */
interface Whom {
  address?: string;
  subscriberId?: string;
}

type Scope = 'marketing' | 'marketing:sms' | `topic:${string}` | `campaign:${string}` | `channel:${string}`;

/** A suppression to add or lift. */
export interface SuppressOptions extends Whom {
  /** Default: for an address, everything on its channel; for a person or the kind `unsubscribe`, `marketing`. */
  scope?: Scope;
  /** Default: `manual` when adding. When lifting, all but the opt-outs: `unsubscribe`, `stop` and `complaint`. */
  kind?: 'bounce' | 'complaint' | 'stop' | 'manual' | 'unsubscribe' | 'pause';
  reason?: string;
  /** Where the suppression came from, such as `postmark`. Default `api`. */
  source?: string;
}

export interface SuppressionCalls {
  /** Suppressions in every scope: opt-outs, bounces and your own. They need neither a worker nor Temporal. */
  suppress: {
    /** Records a suppression. `changed` is false if it was there already, so a webhook may repeat itself. */
    add(options: SuppressOptions): Promise<{ changed: boolean }>;
    /** Lifts suppressions in that one scope, an opt-out only if its `kind` is named. `changed` is false if it lifted none. */
    lift(options: SuppressOptions): Promise<{ changed: boolean }>;
    /** Lifts addresses' bounces by reason or date, and returns them. It never lifts a person's own opt-out. */
    liftMany(options: LiftManyOptions): Promise<{ lifted: Suppression[] }>;
    /** The suppressions in force, oldest first. */
    list(filter?: Whom & PageOptions & { scope?: Scope; kind?: string }): Promise<Page<Suppression>>;
    /** Every change to a person's or an address's suppressions, oldest first. */
    history(whom: Whom): Promise<SuppressionChange[]>;
  };
}

export function suppressionCalls(runtime: Runtime): SuppressionCalls {
  const { store } = runtime;
  return {
    suppress: {
      async add(given) {
        return forEachPerson(runtime, given, 'suppress.add()', (change) => {
          checkChannel(runtime, change.scope);
          const kind = change.kind ?? (change.scope === MARKETING_TEXTS ? 'pause' : 'manual');
          return changeConsent(runtime, 'add', { ...change, kind });
        });
      },
      async lift(given) {
        return forEachPerson(runtime, given, 'suppress.lift()', (change) => lift(runtime, change));
      },
      liftMany: (given) => liftMany(runtime, given, 'api'),
      async list(given = {}) {
        const filter = read(filterSchema, given, 'suppress.list()');
        const everyone = filter.address === undefined && filter.subscriberId === undefined;
        const contact = everyone ? undefined : await listedContact(runtime, filter, 'suppress.list()');
        return listSuppressions(store, { ...filter, contact });
      },
      async history(given) {
        const where = 'suppress.history()';
        const asked = validate(options(whom), given, where, 'invalid-input');
        return changesOf(store, await listedContact(runtime, asked, where));
      },
    },
  };
}

/** Refuses an unknown channel, since a suppression under a misspelt name would stop nothing. */
function checkChannel({ settings }: Runtime, scope: string): void {
  const scopes = channelsIn(settings)
    .filter((channel) => channel !== 'action')
    .map(channelScope);
  if (!scope.startsWith('channel:') || scopes.includes(scope)) return;
  throw new SlowdripError(
    'invalid-input',
    `suppress.add(): nothing in the config is sent on "${scope}" (known: ${quoted(scopes)})`,
  );
}

async function lift(runtime: Runtime, asked: ConsentChange): Promise<{ changed: boolean }> {
  const change = { ...asked, contact: await withOwner(runtime, asked) };
  const result = await changeConsent(runtime, 'lift', change);
  if (change.kind !== undefined) return result;
  const left = await suppressionsOf(runtime.store, change.contact);
  const optOut = left.find(({ scope, kind }) => scope === change.scope && OPT_OUTS.includes(kind));
  if (optOut)
    runtime.log.warn(
      { scope: optOut.scope, kind: optOut.kind },
      'An opt-out still holds, since it is lifted only when its kind is named',
    );
  return result;
}

/** An id that opted out along with an address, and has no person, is lifted along with it, or the lift would let nothing through. */
async function withOwner({ store }: Runtime, { contact, scope }: ConsentChange): Promise<Contact> {
  const { subscriberId, addresses } = contact;
  if (subscriberId !== undefined || isAddressScope(scope)) return contact;
  const found = await findPeople(store, { addresses });
  if (addresses.some((address) => found.at(address).length > 0)) return contact;
  const owner = (await suppressionsOf(store, contact)).find((row) => row.scope === scope)?.subscriber_id;
  return { ...contact, subscriberId: owner ?? undefined };
}

/** As in `unsubscribe`, this covers an address that only `loadSubscriber` knows. */
async function namedContact(
  runtime: Runtime,
  { address, subscriberId }: Whom,
  where: string,
): Promise<Contact> {
  const given = address === undefined ? [] : [address];
  if (subscriberId !== undefined) {
    const people = await peopleNamed(runtime, subscriberId);
    const known = await Promise.all(people.map((id) => loadContact(runtime, id)));
    const addresses = new Set([...given, ...known.flatMap((contact) => contact.addresses)]);
    return { ...known[0], addresses: [...addresses] };
  }
  if (given.length > 0) return { addresses: given };
  throw new SlowdripError('invalid-input', `${where}: give an address or a subscriberId`);
}

/** A person's list also shows what stopped a message to an address that they were only written to at. */
async function listedContact(runtime: Runtime, asked: Whom, where: string): Promise<Contact> {
  const contact = await namedContact(runtime, asked, where);
  if (contact.subscriberId === undefined) return contact;
  const { writtenTo } = await findPerson(runtime.store, contact.subscriberId);
  return { ...contact, addresses: [...contact.addresses, ...writtenTo] };
}

/** Makes a change once or, where the `subscriberId` is an address, for each person who has that address. */
async function forEachPerson(
  runtime: Runtime,
  given: unknown,
  where: string,
  apply: (change: ConsentChange) => Promise<{ changed: boolean }>,
): Promise<{ changed: boolean }> {
  const asked = read(changeSchema, given, where);
  await assertSameStore(runtime);
  const people =
    asked.subscriberId === undefined ? [undefined] : await peopleNamed(runtime, asked.subscriberId);
  let changed = false;
  for (const subscriberId of people)
    if ((await apply(await changeFor(runtime, { ...asked, subscriberId }, where))).changed) changed = true;
  return { changed };
}

const SCOPE_OF_KIND: Record<string, string> = { unsubscribe: MARKETING, pause: MARKETING_TEXTS };

async function changeFor(
  runtime: Runtime,
  { address, subscriberId, ...change }: z.output<typeof changeSchema>,
  where: string,
): Promise<ConsentChange> {
  const contact = await namedContact(runtime, { address, subscriberId }, where);
  const own = address === undefined ? undefined : channelScope(address.includes('@') ? 'email' : 'sms');
  const scope = change.scope ?? SCOPE_OF_KIND[change.kind ?? ''] ?? own ?? MARKETING;
  const refuse = (problem: string): never => {
    throw new SlowdripError('invalid-input', `${where}: ${problem}`);
  };

  checkKind(change.kind, scope, where);
  if (!isAddressScope(scope)) {
    const campaign = campaignOfScope(scope);
    if (campaign !== undefined) await campaignId(runtime, campaign);
    if (isTopicScope(scope)) topicIn(runtime.settings, scope.slice('topic:'.length));
    return { ...change, contact, scope };
  }
  if (address === undefined) return refuse(`"${scope}" suppresses one address: give the address`);
  if (scope === MARKETING_TEXTS && own !== 'channel:sms')
    refuse(`"${scope}" pauses a phone number: give one`);
  if (scope !== own && (scope === 'channel:email' || scope === 'channel:sms'))
    refuse(`${shown(address)} is not an address on "${scope}"; use "${own}"`);
  return { ...change, contact: { addresses: [address] }, scope };
}
