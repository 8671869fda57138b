import { isOpen } from '../subscription/contract';
import { enrol, type Enrolled, type Enrolment } from './enrolment';
import { findOptOut, partyOf, subjectsOf } from './suppressions';
import type { Store } from './store';
import { fromRow } from './subscriptions';

export interface ListedEnrolment extends Enrolment {
  /** For someone whose id we made up: the address by which the campaign may know them under another. */
  knownBy?: string;
}

/** Enrols a batch in one commit. */
export function enrolAll(store: Store, enrolments: ListedEnrolment[], now: number): Promise<Enrolled[]> {
  const locks = enrolments.flatMap(({ subscriber }) => subjectsOf(partyOf(subscriber)));
  return store.transaction(locks, async (trx) => {
    // Every lock is held already, and asking again would cost Postgres a round trip for each person.
    const locked: Store = { ...trx, transaction: (_, work) => work(locked) };
    const others = await subscriptionsAt(
      trx,
      enrolments.flatMap(({ knownBy }) => knownBy ?? []),
    );
    const results: Enrolled[] = [];
    for (const enrolment of enrolments) {
      const { campaign, key = null, knownBy, subscriber } = enrolment;
      const other = others.find(
        (row) =>
          (row.email === knownBy || row.phone === knownBy) &&
          row.campaign === campaign &&
          row.key === key &&
          row.subscriber_id !== subscriber.id,
      );
      if (!other || (await findOptOut(trx, partyOf(subscriber), enrolment))) {
        results.push(await enrol(locked, enrolment, now));
      } else {
        const outcome = isOpen(other.state) ? 'already-subscribed' : 'finished';
        results.push({ outcome, subscription: fromRow(other) });
      }
    }
    return results;
  });
}

async function subscriptionsAt({ db }: Store, addresses: string[]) {
  if (addresses.length === 0) return [];
  const all = db.selectFrom('slowdrip_subscriptions').selectAll();
  const rows = await all
    .where('email', 'in', addresses)
    .unionAll(all.where('phone', 'in', addresses))
    .execute();
  return rows.filter((row) => row.current_of !== null);
}
