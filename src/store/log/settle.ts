// Writes how messages went: a provider's answer to a claimed one, and the end or the wait of one that has no claim.
//
// A row with `may_have_gone` has had an attempt that was never answered, and waits for another: a repeat under its
// idempotency key, or a `retry`. It must not end as `skipped` or `failed`, which would say that it was not sent and
// let it be claimed again. Every write here ends it as `uncertain` instead.

import { type RawBuilder, sql } from 'kysely';
import { personLock } from '../people/people';
import type { MessageRow, MessageStatus } from '../schema';
import { shareCommit } from '../shared-commits';
import { rowOf } from '../sql-lists';
import { storable, type Store } from '../store';
import { findSubscription } from '../subscriptions/subscriptions';
import { findMessage, type LogEntry, UNCLAIMED } from './messages';

const MAY_HAVE_GONE = sql<boolean>`slowdrip_messages.may_have_gone = 1`;

export type Counts = Pick<MessageRow, 'failed_attempts' | 'failing_since' | 'uncertain_attempts'>;

/** How one claimed attempt went. */
export interface Settlement {
  id: string;
  claim: string;
  status: Exclude<MessageStatus, 'sending'>;
  reason?: string;
  providerId?: string;
  counts?: Counts;
  /** Until when a message that was sent keeps its input, in case the provider reports that it never left. */
  keepUntil?: number;
  at: number;
}

/** Joins the next shared commit before it returns, so the result is committed no later than any claim that follows. */
export function settleWithOthers(store: Store, subscriberId: string, result: Settlement): Promise<void> {
  return shareCommit(store, [personLock(subscriberId)], settle, result);
}

/** An answer that comes after its claim was given up still counts. */
async function settle({ db }: Store, results: Settlement[]): Promise<void[]> {
  const rows = results.map(({ id, claim, status, reason, providerId, counts, keepUntil = null, at }) => {
    const { failed_attempts = null, failing_since = null, uncertain_attempts = null } = counts ?? {};
    const numbers = [at, failed_attempts, failing_since, uncertain_attempts, keepUntil];
    return rowOf([id, claim, status, storable(reason), storable(providerId), ...numbers]);
  });
  // A subscription moves on from an `uncertain` message, so nothing would retry that message: it fails instead.
  // One that will be retried keeps the `check_at` that its claim set, so that housekeeping can find it.
  await sql`
    update slowdrip_messages as m set
      status = case when a.status <> 'retrying' or m.status = 'sending' then a.status
        when m.may_have_gone = 1 then 'uncertain' else 'failed' end,
      reason = a.reason, provider_id = a.provider_id, updated_at = a.at,
      check_at = case when a.status = 'retrying' then m.check_at
        when a.status = 'sent' and m.input is not null then a.keep_until end,
      input = case when a.status <> 'sent' or a.keep_until is not null then m.input end,
      failed_attempts = coalesce(a.failed, m.failed_attempts),
      failing_since = coalesce(a.since, m.failing_since),
      uncertain_attempts = coalesce(a.uncertain, m.uncertain_attempts),
      may_have_gone = case when a.uncertain > 0 and m.idempotency_key is not null then 1 else m.may_have_gone end
    from (
      select column1 as id, column2 as claim, column3 as status, column4 as reason, column5 as provider_id,
        cast(column6 as bigint) as at, cast(column7 as bigint) as failed, cast(column8 as bigint) as since,
        cast(column9 as bigint) as uncertain, cast(column10 as bigint) as keep_until
      from (values ${sql.join(rows)}) as answers
    ) as a
    where m.id = a.id and m.claim = a.claim and (m.status || '' in ('sending', 'uncertain')
      or (a.status = 'sent' and m.status || '' in ('scheduled', 'retrying')))`.execute(db);
  return results.map(() => undefined);
}

export function repeatStopped(why: string | null | undefined): string {
  return `its answer was lost, and it could not be repeated${why ? `: ${why}` : ''}`;
}

/** The columns of an update that ends a waiting message as `status`, or as `uncertain` if it may have gone. */
export function endedAs(
  status: 'skipped' | 'failed',
  reason: string | null | undefined,
): Record<'status' | 'reason' | 'input' | 'check_at', RawBuilder<never>> {
  return {
    status: sql`case when ${MAY_HAVE_GONE} then 'uncertain' else ${status} end`,
    reason: sql`case when ${MAY_HAVE_GONE} then ${repeatStopped(reason)} else ${reason ?? null} end`,
    // The input is kept only for a `retry`.
    input: sql`case when ${status === 'failed' ? sql`true` : MAY_HAVE_GONE} then slowdrip_messages.input end`,
    check_at: sql`null`,
  };
}

type Changes = Partial<MessageRow> & { status: Exclude<MessageStatus, 'sending'> };

/** Writes the row of a message that has not been handed over, and says whether the message was still such a one. */
export async function writeUnsent(
  store: Store,
  entry: LogEntry,
  changes: Changes,
  now: number,
): Promise<boolean> {
  const { id, sender, channel, marketing, subscription_id: subscription } = entry;
  const { status, reason } = changes;
  const values = { ...changes, sender, channel, marketing, updated_at: now };
  const updates = {
    ...values,
    ...((status === 'skipped' || status === 'failed') && endedAs(status, reason)),
  };
  if (sender !== 'subscription') {
    const waiting = store.db.updateTable('slowdrip_messages').where('id', '=', id).where(UNCLAIMED);
    return (await waiting.set(updates).executeTakeFirst()).numUpdatedRows > 0n;
  }
  // A subscription's message gets its row only now, and none if its person has been forgotten meanwhile.
  return store.transaction([personLock(entry.subscriber_id)], async (trx) => {
    if (!(await findSubscription(trx, subscription ?? ''))) return false;
    const result = await trx.db
      .insertInto('slowdrip_messages')
      .values({ ...entry, failed_attempts: 0, created_at: now, ...values })
      .onConflict((conflict) =>
        conflict
          .column('id')
          .doUpdateSet(updates)
          // A skipped drip may be written again, as after a resubscribe.
          .where('slowdrip_messages.status', 'in', ['scheduled', 'retrying', 'skipped']),
      )
      .executeTakeFirst();
    return Number(result.numInsertedOrUpdatedRows) > 0;
  });
}

/** Gives up on a claim whose holder is gone, and returns the row as it then stands. */
export async function abandonClaim(
  store: Store,
  row: MessageRow,
  resend: boolean,
  now: number,
): Promise<MessageRow> {
  await store.db
    .updateTable('slowdrip_messages')
    .set({
      status: resend ? 'retrying' : 'uncertain',
      reason: 'the process that was sending it stopped before it recorded an answer',
      updated_at: now,
      check_at: resend ? now : null,
      uncertain_attempts: row.uncertain_attempts + Number(resend && row.channel !== 'action'),
      may_have_gone: row.idempotency_key === null ? row.may_have_gone : 1,
    })
    .where('id', '=', row.id)
    .where('claim', '=', row.claim)
    .where('status', '=', 'sending')
    .execute();
  return (await findMessage(store, row.id)) ?? row;
}

interface Owner {
  id: string;
  subscriber: { id: string };
}

/** An update that skips the messages which a subscription has left waiting for another attempt. */
function skipping({ db }: Store, owner: Owner, reason: string, now: number) {
  return db
    .updateTable('slowdrip_messages')
    .set({
      ...endedAs('skipped', storable(reason)),
      failed_attempts: 0,
      failing_since: null,
      updated_at: now,
    })
    .where('subscriber_id', '=', owner.subscriber.id)
    .where('subscription_id', '=', owner.id)
    .where('sender', '=', 'subscription')
    .where(UNCLAIMED);
}

/** Skips a subscription's waiting messages, except those of the drips in `keep`. */
export async function skipWaiting(
  store: Store,
  owner: Owner,
  keep: string[],
  reason: string,
  now: number,
): Promise<void> {
  const all = skipping(store, owner, reason, now);
  await (keep.length > 0 ? all.where('drip', 'not in', keep) : all).execute();
}

/** Ends as `uncertain` those of a subscription's messages that wait for a repeat. */
export async function stopRepeats(store: Store, owner: Owner, why: string, now: number): Promise<void> {
  await skipping(store, owner, why, now).where(MAY_HAVE_GONE).execute();
}

/** The messages under an idempotency key that have yet to end. The status is written as in the key's index. */
export function openUnderKey({ db }: Store, key: string): Promise<MessageRow[]> {
  return db
    .selectFrom('slowdrip_messages')
    .selectAll()
    .where('idempotency_key', '=', key)
    .where(sql<boolean>`status || '' in ('scheduled', 'retrying', 'sending')`)
    .execute();
}
