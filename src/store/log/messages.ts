import { createHash } from 'node:crypto';
import { sql } from 'kysely';
import { MINUTE } from '../../core/schedule/duration';
import type { MessageRow, MessageStatus } from '../schema';
import { storable, type Store } from '../store';
import { findSubscription, personLock } from '../subscriptions/subscriptions';
import { claimableWith, INPUT_IF_MAY_HAVE_GONE, UNCLAIMED, unlessMayHaveGone } from './repeats';

/** No attempt lasts this long, so a claim that is still open after this time has been abandoned. */
export const CLAIM_LIFETIME = 15 * MINUTE;

/**
 * The `subscription_id` of a campaign's message that has no subscription. With a null there, an older release would
 * send the message as transactional, past an opt-out. With this it finds no subscription, and leaves the row alone.
 */
export const NO_SUBSCRIPTION = 'none';

/** What a message's row says before anything has happened to it. */
export type LogEntry = Pick<
  MessageRow,
  | 'id'
  | 'subscription_id'
  | 'campaign'
  | 'drip'
  | 'occurrence'
  | 'subscriber_id'
  | 'key'
  | 'channel'
  | 'marketing'
  | 'due_at'
>;

export function messageId(...parts: (string | number)[]): string {
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 32);
}

export function isFinal(status: MessageStatus): status is 'sent' | 'skipped' | 'failed' | 'uncertain' {
  return status !== 'scheduled' && status !== 'retrying' && status !== 'sending';
}

export function findMessage({ db }: Store, id: string): Promise<MessageRow | undefined> {
  return db.selectFrom('slowdrip_messages').selectAll().where('id', '=', id).executeTakeFirst();
}

export async function isAnotherRetrying({ db }: Store, id: string): Promise<boolean> {
  const others = db.selectFrom('slowdrip_messages').select('id').where('status', '=', 'retrying');
  return (await others.where('id', '!=', id).limit(1).executeTakeFirst()) !== undefined;
}

type Changes = Partial<MessageRow> & Pick<MessageRow, 'status'>;

/**
 * Writes a message's row unless the message may already have been handed over, and says whether it did.
 * This condition is what "never twice" rests on. A skipped drip may be written again, as after a resubscribe.
 */
export async function writeUnsent(
  store: Store,
  entry: LogEntry,
  changes: Changes,
  now: number,
): Promise<boolean> {
  const values = { ...changes, updated_at: now };
  const { status, reason, input, repeat_key: key } = changes;
  const updates = {
    ...values,
    ...((status === 'skipped' || status === 'failed') && unlessMayHaveGone(status, reason)),
    ...(input === null && { input: INPUT_IF_MAY_HAVE_GONE }),
  };
  const allowed = status === 'sending' ? claimableWith(key) : sql<boolean>`true`;
  const { id, subscription_id: subscription } = entry;
  // No row is added for someone who was forgotten meanwhile. A message with no subscription has had its row all along.
  if (subscription === null || subscription === NO_SUBSCRIPTION) {
    const unsent = store.db
      .updateTable('slowdrip_messages')
      .where('id', '=', id)
      .where('status', 'in', ['scheduled', 'retrying']);
    return (await unsent.where(allowed).set(updates).executeTakeFirst()).numUpdatedRows > 0n;
  }
  const upsert = async ({ db }: Store): Promise<boolean> => {
    const result = await db
      .insertInto('slowdrip_messages')
      .values({ ...entry, failures: 0, created_at: now, ...values })
      .onConflict((conflict) =>
        conflict
          .column('id')
          .doUpdateSet(updates)
          .where(allowed)
          .where('slowdrip_messages.status', 'in', ['scheduled', 'retrying', 'skipped']),
      )
      .executeTakeFirst();
    return Number(result.numInsertedOrUpdatedRows) > 0;
  };
  if (changes.status === 'sending') return upsert(store); // the claim holds the person's lock, and has checked
  return store.transaction(
    [personLock(entry.subscriber_id)],
    async (trx) => (await findSubscription(trx, subscription)) !== undefined && upsert(trx),
  );
}

export interface Settlement {
  status: Exclude<MessageStatus, 'sending'>;
  reason?: string;
  providerId?: string;
  counts?: Pick<MessageRow, 'failures' | 'failing_since' | 'uncertain_attempts'>;
}

/** What a message's row says once the provider has taken the message. */
export function sentRow({ reason, providerId }: Settlement, now: number): Partial<MessageRow> {
  return {
    status: 'sent',
    reason: storable(reason),
    provider_id: storable(providerId),
    updated_at: now,
    check_at: null,
    input: null,
  };
}

function unsentRow({ status, reason, providerId }: Settlement, now: number) {
  return {
    // A subscription moves on from an `uncertain` message, so nothing would retry that message: it fails instead.
    status:
      status === 'retrying'
        ? sql<MessageStatus>`case when status = 'uncertain' then ${unlessMayHaveGone('failed').status} else 'retrying' end`
        : status,
    reason: storable(reason),
    provider_id: storable(providerId),
    updated_at: now,
    // A message that will be retried keeps the `check_at` that its claim set, so that housekeeping can find it.
    ...(status !== 'retrying' && { check_at: null }),
  };
}

/** Records how a claimed attempt went. An answer that comes after the claim was given up still counts. */
export async function settleClaim(
  { db }: Store,
  id: string,
  claim: string,
  settlement: Settlement,
  now: number,
): Promise<void> {
  const columns = settlement.status === 'sent' ? sentRow(settlement, now) : unsentRow(settlement, now);
  await db
    .updateTable('slowdrip_messages')
    .set({ ...columns, ...settlement.counts })
    .where('id', '=', id)
    .where('claim', '=', claim)
    .where('status', 'in', ['sending', 'uncertain'])
    .execute();
}

/** Gives up on a claim whose holder is gone, and returns the row as it then stands. */
export async function abandonClaim(
  store: Store,
  row: MessageRow,
  resend: boolean,
  now: number,
): Promise<MessageRow> {
  const reason = 'the process that was sending it stopped before it recorded an answer';
  await store.db
    .updateTable('slowdrip_messages')
    .set({
      status: resend ? 'retrying' : 'uncertain',
      reason,
      updated_at: now,
      check_at: resend ? now : null,
      uncertain_attempts: row.uncertain_attempts + Number(resend && row.channel !== 'action'),
    })
    .where('id', '=', row.id)
    .where('claim', '=', row.claim)
    .where('status', '=', 'sending')
    .execute();
  return (await findMessage(store, row.id)) ?? row;
}

/** Skips a subscription's messages that were waiting for another attempt, except those of the drips in `keep`. */
export async function skipWaiting(
  { db }: Store,
  owner: { id: string; subscriber: { id: string } },
  keep: string[],
  reason: string,
  now: number,
): Promise<void> {
  let query = db
    .updateTable('slowdrip_messages')
    .set({
      ...unlessMayHaveGone('skipped', storable(reason)),
      failures: 0,
      failing_since: null,
      updated_at: now,
      check_at: null,
    })
    .where('subscriber_id', '=', owner.subscriber.id)
    .where('subscription_id', '=', owner.id)
    .where(UNCLAIMED)
    .where('input', 'is', null);
  if (keep.length > 0) query = query.where('drip', 'not in', keep);
  await query.execute();
}

/** Sets when housekeeping next checks a message that is waiting. */
export async function checkMessageAt({ db }: Store, id: string, time: number | null): Promise<void> {
  await db
    .updateTable('slowdrip_messages')
    .set({ check_at: time })
    .where('id', '=', id)
    .where('status', 'in', ['scheduled', 'retrying'])
    .execute();
}

/** The addresses that a message really went to, as consent compares them. */
export function recipientsOf(row: MessageRow): string[] {
  return JSON.parse(row.recipients ?? '[]') as string[];
}

/** The subscriber's own address, unless the message went only to others, as a note to the sales team does. */
export function ownRecipient(row: MessageRow): string | undefined {
  return recipientsOf(row).find((address) => address === row.own_address);
}
