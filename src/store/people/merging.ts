// Makes two people one, and applies to a person what was said under a name before it was known to be theirs.

import { sql } from 'kysely';
import { scopesOf, stops } from '../../core/consent';
import { addressesOf, idsOf, type Person } from '../../core/person';
import { applyCommand } from '../../core/subscription/commands';
import { isOpen } from '../../core/subscription/contract';
import { joinSubscriptions } from '../../core/subscription/merging';
import {
  mayAwaitConsent,
  type Subscription,
  withNextRunIfCollected,
  withProgress,
} from '../../core/subscription/subscription';
import { optOutsOf } from '../consent/suppressions';
import { UNCLAIMED } from '../log/messages';
import { endedAs } from '../log/settle';
import type { Store } from '../store';
import { handOverEvents } from '../subscriptions/collected-events';
import { eventsWithPayloads } from '../subscriptions/event-payloads';
import { endsOf } from '../subscriptions/event-receipts';
import {
  changeSubscription,
  commandSubscription,
  SIGNAL_GRACE,
  subscriptionsOf,
} from '../subscriptions/subscriptions';
import { addAliases, followDetails, retireAddresses, saveDetails, type ToWake } from './details';
import { findPerson } from './people';

/** Call it under the locks of both. Returns the person that they have become. */
export async function mergePeople(
  trx: Store,
  from: Person,
  into: Person,
  toWake: ToWake,
  now: number,
): Promise<Person> {
  const { db } = trx;
  const details = { ...from.details, ...into.details };
  await saveDetails(trx, details, into.identified);
  for (const person of [from, into]) await followDetails(trx, person, details, toWake, now);

  const [theirs, ours] = [await subscriptionsOf(trx, from.id), await subscriptionsOf(trx, into.id)];
  const moving = db
    .selectFrom('slowdrip_subscriptions')
    .select(['id', 'subscriber'])
    .where('subscriber_id', '=', from.id);
  for (const { id, subscriber } of await moving.execute())
    await db
      .updateTable('slowdrip_subscriptions')
      .set({
        subscriber_id: into.id,
        subscriber: JSON.stringify({ ...(JSON.parse(subscriber) as object), id: into.id }),
        revision: sql`revision + 1`,
      })
      .where('id', '=', id)
      .execute();
  for (const one of theirs) {
    const other = ours.find(({ campaign, key }) => campaign === one.campaign && key === one.key);
    if (other) toWake.subscriptions.push(...(await keepOne(trx, [other, one], into.id, now)));
  }
  await db
    .updateTable('slowdrip_messages')
    .set({ subscriber_id: into.id })
    .where('subscriber_id', '=', from.id)
    .execute();
  await skipSecondCopies(trx, into.id, now);

  // An address that both have had is theirs until the later of the two times.
  await sql`insert into slowdrip_aliases (alias, kind, person_id, until)
    select alias, kind, ${into.id}, until from slowdrip_aliases where person_id = ${from.id}
    on conflict (alias, kind, person_id) do update set until = excluded.until
      where excluded.until is null or excluded.until > slowdrip_aliases.until`.execute(db);
  await sql`insert into slowdrip_opt_ins (person_id, topic, own_addresses, created_at)
    select ${into.id}, topic, own_addresses, created_at from slowdrip_opt_ins where person_id = ${from.id}
    on conflict do nothing`.execute(db);
  // One of the two may have waited for the consent that the other has given.
  for (const one of await subscriptionsOf(trx, into.id))
    if (one.topic !== undefined && isOpen(one.state) && mayAwaitConsent(one))
      toWake.subscriptions.push((await commandSubscription(trx, one, { name: 'refuel' }, now)).subscription);
  await db.deleteFrom('slowdrip_people').where('id', '=', from.id).execute();
  await addAliases(trx, [{ alias: from.id, kind: 'id', person_id: into.id }]);
  await retireAddresses(trx, details, addressesOf(from.details), now);
  return catchUp(trx, into.id, toWake, now);
}

/** Ends the one of two subscriptions that is less far on. Returns both, since each has something new to act on. */
async function keepOne(trx: Store, pair: Subscription[], id: string, now: number): Promise<Subscription[]> {
  // A worker saves its progress without the lock. The rise of their revisions has made any such save stale.
  const held: Subscription[] = [];
  for (const known of pair) {
    const subscriber = { ...known.subscriber, id };
    const stored = await changeSubscription(trx, { ...known, subscriber }, (one) => ({
      ...one,
      revision: one.revision + 1,
    }));
    if (stored) held.push({ ...stored, events: await eventsWithPayloads(trx, stored) });
  }
  const [a, b] = held;
  if (!a || !b) return [];
  const [kept, dropped] = joinSubscriptions(a, b);
  const ended = withProgress(applyCommand(dropped, { name: 'end', reason: 'merged' }, now), {
    superseded: true,
  });
  // An end has dropped the events that were waiting.
  const wasEnded = dropped.state === 'ended' || dropped.progress.endedLate;
  const needsNextRun =
    !wasEnded &&
    (await handOverEvents(trx, dropped.id, kept.id)) &&
    dropped.progress.again &&
    kept.state === 'completed';
  const heir = needsNextRun ? withNextRunIfCollected(kept, now) : kept;
  const changed = [withProgress(heir, { unseen: true }), ended].map((one) =>
    one.progress.unseen ? { ...one, checkAt: now + SIGNAL_GRACE } : one,
  );
  for (const one of changed) await changeSubscription(trx, one, () => one);
  return changed.filter(({ progress }) => progress.unseen);
}

/** Where both people were in one run of a broadcast, a message that still waits is skipped in favour of the other. */
async function skipSecondCopies({ db }: Store, id: string, now: number): Promise<void> {
  await db
    .updateTable('slowdrip_messages')
    .set({ ...endedAs('skipped', 'same-inbox'), updated_at: now })
    .where('subscriber_id', '=', id)
    .where(UNCLAIMED)
    .where(
      sql<boolean>`exists (select 1 from slowdrip_messages as other
        where other.subscriber_id = ${id} and other.broadcast_run || '' = slowdrip_messages.broadcast_run
          and (other.status || '' in ('sending', 'sent', 'uncertain')
            or (other.status || '' in ('scheduled', 'retrying') and other.id < slowdrip_messages.id)))`,
    )
    .execute();
}

/** After a person has gained an id or an address: an opt-out or an `endOn` event under it stops their subscriptions. */
export async function catchUp(trx: Store, id: string, toWake: ToWake, now: number): Promise<Person> {
  const person = await findPerson(trx, id);
  const open = (await subscriptionsOf(trx, id)).filter(({ state }) => isOpen(state));
  const optOuts = open.length > 0 ? await optOutsOf(trx, person) : [];
  // An event under an address that they left before now is its next owner's.
  const addresses = person.addresses.flatMap(({ address, until = now }) => (until < now ? [] : address));
  const names = [...idsOf(person), ...addresses];
  for (const known of open) {
    const { again, startedAt } = known.progress;
    const optOut = optOuts.find((row) => stops(row, scopesOf(known)));
    const { latest, ofKey } = await endsOf(trx, names, known, now);
    const ended = latest > (startedAt ?? known.subscribedAt) || (ofKey && startedAt !== undefined && !again);
    if (ended)
      await commandSubscription(
        trx,
        known,
        { name: 'end', reason: 'an endOn event under another of their names' },
        now,
      );
    if (optOut)
      await commandSubscription(trx, known, { name: 'unsubscribe', reason: optOut.reason ?? undefined }, now);
    if (ended || optOut) toWake.subscriptions.push(known);
  }
  return person;
}
