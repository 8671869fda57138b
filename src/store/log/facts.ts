// Reads all that decides whether a batch of messages may go (core/message/claim-rules.ts), and counts those that do
// against their paces and quotas (counters.ts).

import { type Expression, type RawBuilder, sql } from 'kysely';
import type { Candidate, Facts, Suppressed } from '../../core/message/claim-rules';
import { intervalOf, LONGEST_PAUSE, type Pace, turnAfter } from '../../core/message/pace-rules';
import { type Contact, contactOfPerson, hashesOf, holdingFor, suppressionsAt } from '../consent/suppressions';
import { findPeople, type People } from '../people/people';
import { listOf } from '../sql-lists';
import type { Store } from '../store';
import { BLOCKS } from '../subscriptions/exclusive-groups';
import { type Counters, dropOldSpending, ofQuota, renewalIn, spendOne, writeCounters } from './counters';
import { type Asking, hasCopy, marketedAt, readGone } from './inboxes';

interface Request extends Candidate, Asking {
  person: Contact;
  input?: string | null;
  subscription?: object;
  sharing?: object;
  now: () => number;
}

interface Fact extends Omit<Suppressed, 'created_at' | 'except_topics'> {
  fact: 'suppression' | 'opt-in' | 'pause' | 'due' | 'active' | 'counter';
  name: string;
  value: number;
}

interface Batch {
  factsOf(request: Request): Facts;
  /** Whether a message that was loaded from its row has lost it, as to `forget`, or been given another time or address. */
  hasChanged(request: Request): boolean;
  /** Whether such a message has ended meanwhile, or been claimed by another attempt. */
  isTaken(request: Request): boolean;
  /** Counts a message that is being claimed against the limits, for those after it in the batch. */
  count(request: Request, now: number): void;
  /** Saves the counts of the messages whose claims were written, and of no others. */
  saveCounters(claimed: Request[]): Promise<void>;
}

/** The person, with every address that the message has or had. */
export function everyoneIn({ person, addressees, recipients }: Request): Contact {
  return { ...person, addresses: [...new Set([...person.addresses, ...addressees.flat(), ...recipients])] };
}

export async function readFacts(store: Store, requests: Request[]): Promise<Batch> {
  const times = new Map(requests.map((request) => [request, request.now()]));
  const people = await findPeople(store, { ids: requests.map(({ entry }) => entry.subscriber_id) });
  const { rows } = await query(store, people, requests).execute(store.db);
  const gone = await readGone(store, requests, Math.min(...times.values()));
  const all = (fact: Fact['fact']): Fact[] => rows.filter((row) => row.fact === fact);
  const suppressions = all('suppression').map(({ name, value, ...row }) => {
    const [hash = '', except_topics = null] = name.split(':');
    return { ...row, hash, except_topics, created_at: value };
  });
  const pauses = new Map(
    all('pause').map((row) => [row.name, { at: row.value, reason: row.reason ?? undefined }]),
  );
  const stored = new Map(
    all('due').map(({ name, value, kind, reason }) => [name, { dueAt: value, status: kind, input: reason }]),
  );
  const saved: Counters = new Map(all('counter').map(({ name, value }) => [name, value]));
  let counters = new Map(saved);
  // The shared requests that have had their turn. Their further messages wait for none.
  const underWay = new Set<object | undefined>();
  // Turns go by the store's clock, so that a machine whose own is wrong holds nobody up.
  const clock = requests.some(({ paces }) => paces.length > 0) ? await store.now() : 0;
  // A turn that is further off than a pace or a pause allows was set under a slower pace, or before the clock was put back.
  function nextTurn(pace: Pace): number {
    const turn = counters.get(pace.name) ?? 0;
    return turn > clock + 2 * intervalOf(pace) + LONGEST_PAUSE ? 0 : turn;
  }

  return {
    factsOf(request) {
      const { person, entry, perDay, sharing } = request;
      const now = times.get(request) ?? 0;
      const theirs = ({ name }: { name: string }): boolean => name === entry.subscriber_id;
      return {
        now,
        personal: holdingFor(store, suppressions, people.withId(entry.subscriber_id), person.addresses),
        atAddress: (address) => suppressionsAt(store, suppressions, { addresses: [address] }),
        optedIn: all('opt-in').flatMap((row) =>
          row.name === people.withId(entry.subscriber_id).id ? row.scope : [],
        ),
        pauses,
        activeIn: all('active').flatMap((row) => (theirs(row) ? row.scope : [])),
        hasCopy: hasCopy(gone, request),
        marketedAt: marketedAt(gone, request),
        quotaRenewal: perDay ? renewalIn(counters, entry.channel, perDay, now) : undefined,
        untilTurn: (pace) => (underWay.has(sharing) ? 0 : nextTurn(pace) - clock),
      };
    },
    hasChanged({ entry: { id, due_at }, input, subscription }) {
      const row = stored.get(id);
      return !subscription && (row?.dueAt !== due_at || (input !== undefined && row.input !== input));
    },
    isTaken: ({ entry }) => !['scheduled', 'retrying'].includes(stored.get(entry.id)?.status ?? 'scheduled'),
    count({ entry, columns: { own_address }, perDay, paces, sharing }, now) {
      for (const [name, value] of perDay ? spendOne(counters, entry.channel, now) : [])
        counters.set(name, value);
      for (const pace of paces)
        if (!pace.countsRequests || !underWay.has(sharing))
          counters.set(pace.name, turnAfter(pace, nextTurn(pace), clock));
      if (sharing) underWay.add(sharing);
      gone.push({ ...entry, own_address, claimed_at: now, state: 'active' });
    },
    async saveCounters(this: Batch, claimed) {
      counters = new Map(saved);
      underWay.clear();
      for (const request of claimed) this.count(request, times.get(request) ?? 0);
      await writeCounters(store, new Map([...counters].filter(([name, value]) => value !== saved.get(name))));
      for (const channel of quotasOf(claimed))
        await dropOldSpending(store, saved, channel, Math.min(...times.values()));
    },
  };
}

const quotasOf = (requests: Request[]): string[] => [
  ...new Set(requests.flatMap(({ entry, perDay }) => (perDay ? entry.channel : []))),
];

/** One `select` for each kind of fact that any of the requests needs. */
function query(store: Store, people: People, requests: Request[]): RawBuilder<Fact> {
  const among = (names: string[], select: (list: Expression<unknown>) => RawBuilder<unknown>) =>
    names.length > 0 ? [select(listOf(names))] : [];
  const contactIn = (request: Request): Contact =>
    contactOfPerson(people.withId(request.entry.subscriber_id), everyoneIn(request).addresses);
  const selects = [
    sql`select 'pause' as fact, campaign as name, '' as scope, '' as kind, reason, paused_at as value
      from slowdrip_campaign_pauses where resumed_at is null`,
    ...among(
      requests.flatMap((request) => hashesOf(store, contactIn(request))),
      (
        hashes,
      ) => sql`select 'suppression', hash || ':' || coalesce(except_topics, ''), scope, kind, reason, created_at
        from slowdrip_suppressions where hash in ${hashes}`,
    ),
    ...among(
      requests.flatMap(({ entry, optIns }) =>
        optIns.length > 0 ? people.withId(entry.subscriber_id).id : [],
      ),
      (ids) =>
        sql`select 'opt-in', person_id, topic, '', '', 0 from slowdrip_opt_ins where person_id in ${ids}`,
    ),
    ...among(
      requests.flatMap(({ entry, subscription }) => (subscription ? [] : entry.id)),
      (ids) => sql`select 'due', id, '', status, input, due_at from slowdrip_messages where id in ${ids}`,
    ),
    ...among(
      requests.flatMap(({ entry, yieldsTo }) => (yieldsTo.length > 0 ? entry.subscriber_id : [])),
      (ids) => sql`select 'active', subscriber_id, campaign, '', '', 0
        from slowdrip_subscriptions as blocker where subscriber_id in ${ids} and ${BLOCKS}`,
    ),
    ...among(
      requests.flatMap(({ paces }) => paces.map(({ name }) => name)),
      (names) => sql`select 'counter', name, '', '', '', value from slowdrip_limits where name in ${names}`,
    ),
    ...quotasOf(requests).map(
      (channel) =>
        sql`select 'counter', name, '', '', '', value from slowdrip_limits where ${ofQuota(channel)}`,
    ),
  ];
  return sql`${sql.join(selects, sql` union all `)}`;
}
