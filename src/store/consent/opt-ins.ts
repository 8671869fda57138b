// Records a person's yes to a topic, and what it may and may not undo.

import { sql } from 'kysely';
import type { Subscriber } from '../../core/campaign/context';
import type { Topic } from '../../core/campaign/topic';
import { isAddressScope, MARKETING, scopesOfTopic, stops, topicScope } from '../../core/consent';
import { addressesOf, type Person, presentAddresses } from '../../core/person';
import { isOpen } from '../../core/subscription/contract';
import { learnDetails, listedTwin, meet, wantedFor, whoIs } from '../people/arrivals';
import { optInAddresses, ownAddresses, type ToWake } from '../people/details';
import { findPerson, type People, withPeople } from '../people/people';
import type { SuppressionRow } from '../schema';
import type { Store } from '../store';
import { commandSubscription, subscriptionsOf } from '../subscriptions/subscriptions';
import { liftSuppression, logChange } from './changes';
import type { OptInRequest } from './confirmations';
import { contactOfPerson, hashesOf, optOutsOf, suppressionsOf } from './suppressions';

export interface OptIn extends OptInRequest {
  topic: Topic;
  /** Whether the yes is known to be the person's own. Only such a one lifts their earlier opt-out. */
  confirmed: boolean;
  /** The campaigns in the topic, whose subscriptions may be waiting for this. */
  campaigns: string[];
  reason?: string;
}

export type OptInOutcome = 'opted-in' | 'already-opted-in' | 'refused';

/** When the person opted in to each topic that they have opted in to. */
export async function optInsOf({ db }: Store, id: string): Promise<Map<string, number>> {
  const mergedInto = db
    .selectFrom('slowdrip_aliases')
    .select('person_id')
    .where('alias', '=', id)
    .where('kind', '=', 'id');
  const rows = await db
    .selectFrom('slowdrip_opt_ins')
    .select(['topic', 'created_at'])
    .where(
      'person_id',
      'in',
      mergedInto.unionAll(db.selectNoFrom(sql<string>`cast(${id} as text)`.as('person_id'))),
    )
    .execute();
  return new Map(rows.map(({ topic, created_at }) => [topic, created_at]));
}

/** Where a person stands with a topic. */
interface Standing {
  person: Person;
  /** What stops the topic's messages. */
  optOuts: SuppressionRow[];
  /** Whether one of those is not the person's to lift, or none of the addresses can be written to. */
  isBarred: boolean;
  /** Whether they have opted in, at these addresses, and nothing stops the messages. */
  isIn: boolean;
  /** As `isIn`, but at any address that they have or had. */
  isInAnywhere: boolean;
}

/** `people` is what `wantedFor` has found. */
export async function topicStandingOf(
  store: Store,
  people: People,
  topic: string,
  subscriber: Subscriber,
): Promise<Standing> {
  const person = whoIs(people, subscriber);
  const addresses = addressesOf(subscriber);
  const optOuts: SuppressionRow[] = [];
  for (const one of [person, listedTwin(people, subscriber) ?? []].flat())
    optOuts.push(
      ...(await optOutsOf(store, one, addresses)).filter((row) => stops(row, scopesOfTopic(topic))),
    );
  const reachedAt = addresses.length > 0 ? addresses : presentAddresses(person);
  let isReachable = reachedAt.length === 0;
  for (const address of reachedAt)
    isReachable ||= !(await suppressionsOf(store, { addresses: [address] })).some(
      ({ scope, kind }) => isAddressScope(scope) && kind !== 'pause',
    );
  const isBarred =
    !isReachable || optOuts.some((row) => row.kind !== 'unsubscribe' || row.except_topics === null);
  const areTheirs = addresses.every((address) => presentAddresses(person).includes(address));
  const own = optOuts.length === 0 ? (await optInAddresses(store, person.id)).get(topic) : undefined;
  const goesTo = { ...person.details, ...own };
  const movesIt = Object.keys(ownAddresses(subscriber, goesTo)).some((detail) => detail in goesTo);
  const isIn = own !== undefined && areTheirs && !movesIt;
  const isInAnywhere =
    own !== undefined && addresses.every((one) => person.addresses.some(({ address }) => address === one));
  return { person, optOuts, isBarred, isIn, isInAnywhere };
}

export function addOptIn(store: Store, optIn: OptIn, toWake: ToWake, now: number): Promise<OptInOutcome> {
  const { topic, subscriber, confirmed, campaigns, ...proof } = optIn;
  return withPeople(store, wantedFor([subscriber]), async (trx, people) => {
    const { optOuts, isBarred, isIn, isInAnywhere } = await topicStandingOf(
      trx,
      people,
      topic.id,
      subscriber,
    );
    if (isBarred || (optOuts.length > 0 && !confirmed)) return 'refused';
    // An old list that is imported again must not move the topic back to an address that they have left.
    if (confirmed ? isIn : isInAnywhere) return 'already-opted-in';

    // The exception comes first, so that an address that they gain does not stop what they are asking for.
    await exceptTopic(trx, topic.id, optOuts, addressesOf(subscriber));
    const [met] = await meet(trx, people, [subscriber], toWake, now);
    await learnDetails(trx, await findPerson(trx, met!.id), { ...subscriber, id: met!.id });
    const person = await findPerson(trx, met!.id);
    const earlier =
      addressesOf(subscriber).length === 0 && (await optInAddresses(trx, person.id)).get(topic.id);
    const own_addresses = JSON.stringify(earlier || ownAddresses(subscriber, person.details));
    await trx.db
      .insertInto('slowdrip_opt_ins')
      .values({ person_id: person.id, topic: topic.id, own_addresses, created_at: now })
      .onConflict((conflict) => conflict.columns(['person_id', 'topic']).doUpdateSet({ own_addresses }))
      .execute();

    const change = {
      ...proof,
      contact: contactOfPerson(person, addressesOf(subscriber)),
      scope: topicScope(topic.id),
    };
    if (optOuts.length > 0) {
      const lift = {
        ...change,
        kind: 'unsubscribe',
        reason: 'they opted in',
        wording: undefined,
        ip: undefined,
      };
      toWake.subscriptions.push(...(await liftSuppression(trx, lift, now)).affected);
    }
    await logChange(trx, 'opt-in', { ...change, kind: confirmed ? 'confirmed' : 'unconfirmed' }, now);
    for (const one of topic.optIn && campaigns.length > 0 ? await subscriptionsOf(trx, person.id) : [])
      if (campaigns.includes(one.campaign) && isOpen(one.state))
        toWake.subscriptions.push(
          (await commandSubscription(trx, one, { name: 'refuel' }, now)).subscription,
        );
    return 'opted-in';
  });
}

/** Has the opt-outs from all marketing spare one topic, in every spelling of the addresses. */
async function exceptTopic(
  trx: Store,
  topic: string,
  optOuts: SuppressionRow[],
  addresses: string[],
): Promise<void> {
  if (optOuts.length === 0) return;
  const hashes = [...optOuts.map(({ hash }) => hash), ...hashesOf(trx, { addresses })];
  const rows = trx.db.selectFrom('slowdrip_suppressions').selectAll().where('hash', 'in', hashes);
  for (const row of await rows.where('scope', '=', MARKETING).where('kind', '=', 'unsubscribe').execute())
    if (row.except_topics !== null && stops(row, scopesOfTopic(topic)))
      await trx.db
        .updateTable('slowdrip_suppressions')
        .set({ except_topics: `${row.except_topics} ${topic}`.trim() })
        .where('hash', '=', row.hash)
        .where('scope', '=', MARKETING)
        .where('kind', '=', row.kind)
        .execute();
}

/** Whether a person gets a topic's messages, given their opt-outs and opt-ins. */
export function isMember(topic: Topic, optOuts: SuppressionRow[], optIns: Map<string, number>): boolean {
  return (
    (!topic.optIn || optIns.has(topic.id)) && !optOuts.some((row) => stops(row, scopesOfTopic(topic.id)))
  );
}
