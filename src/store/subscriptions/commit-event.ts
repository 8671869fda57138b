// Commits all that one event does, in one transaction that first decides who is meant: it tells their subscriptions,
// remembers when an `endOn` event happened, and enrols them in the campaigns that start on it. So events that arrive
// at the same moment take effect one after the other.

import type { Subscriber } from '../../core/campaign/context';
import type { ResolvedCampaign } from '../../core/campaign/resolve';
import { addressesOf, idsOf, type Person, presentAddresses } from '../../core/person';
import { isOpen } from '../../core/subscription/contract';
import type { Enrolment } from '../../core/subscription/enrolment';
import { firstEvent, type Subscription, withProgress } from '../../core/subscription/subscription';
import type { CheckedEvent, RefusedStart, Start } from '../../core/subscription/trigger-types';
import { listedTwin, meet, wantedFor } from '../people/arrivals';
import { nothingToWake, type ToWake } from '../people/details';
import { findPeople, naming, type People, withPeople } from '../people/people';
import type { Store } from '../store';
import { collectEvent } from './collected-events';
import { enrol } from './enrol';
import { endReceipts, endsOf, type Receipt, receiptTimes, wholeKey, writeReceipts } from './event-receipts';
import { recordEvent } from './events';
import { changeSubscription, subscriptionOf, subscriptionsOf } from './subscriptions';

type Campaigns = ReadonlyMap<string, ResolvedCampaign>;

export interface Committed {
  /** The event's id had been counted before. */
  duplicate: boolean;
  told: number;
  toWake: ToWake;
  full: Subscription[];
  started: Subscription[];
  refused: RefusedStart[];
}

const REFUSALS = {
  'opted-out': 'The person has opted out',
  finished: 'The person has been through the campaign, and it has no "reentry: true"',
  'ended-early': "One of the campaign's endOn events came first with this key, or happened later",
};

/** What the steps of one commit share. */
interface Commit {
  trx: Store;
  event: CheckedEvent;
  people: People;
  campaigns: Campaigns;
  committed: Committed;
  now: number;
}

/** An event whose `subscriberId` may be an address, unless the caller has `given` the person's details. */
export interface AddressedEvent extends CheckedEvent {
  given?: Subscriber;
  /** Leaves out the subscriptions that have no key. */
  onlyKeyed?: boolean;
}

export function commitEvent(
  store: Store,
  event: AddressedEvent,
  starts: Start[],
  campaigns: Campaigns,
  now: number,
): Promise<Committed> {
  const { subscriberId: name, key, given } = event;
  const named = given ? { addresses: [] } : naming(name);
  const starting = wantedFor([
    ...(given ? [given] : []),
    ...starts.flatMap((start) => ('detail' in start ? [] : [start.subscriber, start.loaded ?? []].flat())),
  ]);
  const wanted = { ids: [name, ...starting.ids], addresses: [...named.addresses, ...starting.addresses] };
  const locks = key !== undefined && starts.length > 0 ? [wholeKey(key)] : [];

  return withPeople(store, { ...wanted, locks }, async (trx, found) => {
    const committed: Committed = {
      duplicate: true,
      told: 0,
      toWake: nothingToWake(),
      full: [],
      started: [],
      refused: [],
    };
    let people = found;
    if (given && listedTwin(found, given)) {
      await meet(trx, found, [given], committed.toWake, now);
      people = await findPeople(trx, wanted);
    }
    for (const person of given ? [people.withId(name)] : people.named(name)) {
      // An event that names someone by an address is also for whoever comes to have that address.
      const addresses = people.withId(name).known ? [] : named.addresses;
      if (await hasCounted(trx, person, idReceipt(event), now)) continue;
      committed.duplicate = false;
      await rememberEnds(trx, [person.id, ...addresses], event, campaigns);
      const reached = await subscriptionsOf(
        trx,
        person.id,
        key === undefined ? undefined : event.onlyKeyed ? [key] : [key, null],
      );
      const heard = { ...event, starting: starts.map(({ campaign }) => campaign) };
      const { told, toWake, full } = await recordEvent(trx, reached, heard, campaigns, now);
      committed.told += told;
      committed.toWake.subscriptions.push(...toWake);
      committed.full.push(...full);
    }
    for (const start of starts) await commitStart({ trx, event, people, campaigns, committed, now }, start);
    return committed;
  });
}

/** For an event about a whole key: keeps whoever comes to that key later out of the campaigns that it ends. */
export function endWholeKey(
  store: Store,
  event: Omit<CheckedEvent, 'subscriberId'> & { key: string },
  campaigns: Campaigns,
): Promise<void> {
  const name = wholeKey(event.key);
  return store.transaction([name], (trx) => rememberEnds(trx, [name], event, campaigns));
}

function rememberEnds(
  trx: Store,
  names: string[],
  { event, key, at }: Omit<CheckedEvent, 'subscriberId'>,
  campaigns: Campaigns,
): Promise<void> {
  // An event in both lists starts the campaign afresh, and must not block its own start.
  const ended = [...campaigns.values()].filter(
    ({ startOn, endOn }) => endOn.includes(event) && !startOn.includes(event),
  );
  return writeReceipts(
    trx,
    names,
    ended.flatMap(({ id }) => endReceipts(id, key)),
    at,
  );
}

/** The receipt for an event's id, or with `campaign`, for its start of that campaign. */
function idReceipt({ event, key, id }: CheckedEvent, campaign?: string): Receipt | undefined {
  return id === undefined ? undefined : ['id', event, key, id, campaign];
}

/** Whether the person has had this receipt before. If not, and unless `write` is false, they have it from now on. */
async function hasCounted(
  trx: Store,
  person: Person,
  receipt: Receipt | undefined,
  now: number,
  write = true,
): Promise<boolean> {
  if (!receipt) return false;
  const [time] = await receiptTimes(trx, idsOf(person), [receipt]);
  if (time !== -Infinity) return true;
  if (write) await writeReceipts(trx, [person.id], [receipt], now);
  return false;
}

async function commitStart(commit: Commit, start: Start): Promise<void> {
  const { trx, event, people, campaigns, committed, now } = commit;
  const { campaign } = start;
  const { collect = [], quiet = [] } = campaigns.get(campaign) ?? {};
  const [isCollected, isQuiet] = [collect.includes(event.event), quiet.includes(event.event)];
  const person = people.withId('detail' in start ? start.subscriberId : start.subscriber.id);
  const current = await subscriptionOf(trx, { campaign, subscriberId: person.id, key: event.key });
  const running = current !== undefined && isOpen(current.state);
  // A fault that the caller can mend leaves no receipt, so the same event may be sent again to make the start.
  if (await hasCounted(trx, person, idReceipt(event, campaign), now, running || !('detail' in start))) return;
  if ('detail' in start) {
    if (!running) committed.refused.push({ campaign, reason: start.reason, detail: start.detail });
    return;
  }

  const refuse = (reason: keyof typeof REFUSALS): void =>
    void committed.refused.push({ campaign, reason, detail: REFUSALS[reason] });
  const { latest, ofKey } = await endsOf(trx, namesOf(commit, person, start), start, now);
  const isTooEarly = event.at < latest;
  if (running) {
    if (!start.again || isTooEarly || isCollected) return;
    // The rise of the revision has a message that is not yet claimed rendered again, and so with this event. A `quiet`
    // event sees to that itself, and may come too often for a worker to save anything between two of them.
    const nextRun = { data: start.data, at: event.at };
    await changeSubscription(trx, current, (one) =>
      withProgress(
        { ...one, revision: one.revision + (isQuiet && one.progress.nextRun ? 0 : 1) },
        { nextRun },
      ),
    );
    return;
  }
  if (isTooEarly || (ofKey && !start.again && !current)) return refuse('ended-early');
  const events = isQuiet ? { [event.event]: firstEvent(event.at, event.payload) } : {};
  const enrolled = await enrol(trx, { ...start, events, startedAt: event.at }, committed.toWake, now);
  if (enrolled.outcome === 'opted-out' || enrolled.outcome === 'finished') return refuse(enrolled.outcome);
  if (enrolled.outcome !== 'subscribed') return;
  committed.started.push(enrolled.subscription);
  if (isCollected) await collectEvent(trx, enrolled.subscription.id, event, true);
}

/** Every name under which an `endOn` event for this start may have come. */
function namesOf(
  { people }: Commit,
  person: Person,
  { subscriber, loaded = subscriber, key }: Enrolment,
): string[] {
  const twin = listedTwin(people, loaded);
  return [
    ...[person, twin ?? []].flat().flatMap(idsOf),
    ...presentAddresses(person),
    ...addressesOf(loaded),
    ...(key === undefined ? [] : [wholeKey(key)]),
  ];
}
