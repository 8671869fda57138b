import { DAY, SECOND } from '../../core/schedule/duration';
import type { Store } from '../store';

// Limits live in the store because that is the one thing that every worker shares.

async function read({ db }: Store, name: string): Promise<number> {
  return (
    (await db.selectFrom('slowdrip_limits').select('value').where('name', '=', name).executeTakeFirst())
      ?.value ?? 0
  );
}

async function write({ db }: Store, name: string, value: number): Promise<void> {
  await db
    .insertInto('slowdrip_limits')
    .values({ name, value })
    .onConflict((conflict) => conflict.column('name').doUpdateSet({ value }))
    .execute();
}

/** The time at which a message may be handed over. These times are evenly spaced across all workers. */
export function reserveSendTime(
  store: Store,
  channel: string,
  perSecond: number,
  now: number,
): Promise<number> {
  const name = `turn:${channel}`; // released workers share this row
  return store.transaction([name], async (trx) => {
    const at = Math.max(now, await read(trx, name));
    await write(trx, name, at + SECOND / perSecond);
    return at;
  });
}

/**
 * Lets only a second's worth of messages wait for a send time, and gives each of the rest a time to come back, at
 * the same rate. So a backlog sleeps on timers, where it holds up neither other channels nor urgent messages.
 */
export function queueUnderRateLimit(
  store: Store,
  channel: string,
  perSecond: number,
  now: number,
): Promise<number | undefined> {
  const [admitted, queue] = [`admitted:${channel}`, `queue:${channel}`];
  return store.transaction([queue], async (trx) => {
    const at = Math.max(now, await read(trx, admitted));
    if (at - now <= SECOND) return void (await write(trx, admitted, at + SECOND / perSecond));
    const place = Math.max(at, await read(trx, queue));
    await write(trx, queue, place + SECOND / perSecond);
    return Math.ceil(place - SECOND / 2);
  });
}

export const quotaLock = (channel: string): string => `quota:${channel}`;

const quotaName = (channel: string, now: number): string => `${quotaLock(channel)}:${Math.floor(now / DAY)}`;

/** When the channel's quota for this UTC day is used up, the time at which it is renewed. */
export async function quotaRenewal(
  store: Store,
  channel: string,
  perDay: number,
  now: number,
): Promise<number | undefined> {
  return (await read(store, quotaName(channel, now))) >= perDay
    ? (Math.floor(now / DAY) + 1) * DAY
    : undefined;
}

/** Counts a message against the day's quota, or with -1 gives back one that was not accepted. */
export async function spendQuota({ db }: Store, channel: string, amount: 1 | -1, now: number): Promise<void> {
  await db
    .insertInto('slowdrip_limits')
    .values({ name: quotaName(channel, now), value: amount })
    .onConflict((conflict) =>
      conflict.column('name').doUpdateSet((eb) => ({ value: eb('slowdrip_limits.value', '+', amount) })),
    )
    .execute();
}

export interface FrequencyCap {
  max: number;
  per: number;
}

/** If the person has had all the marketing that the frequency cap allows, the time at which there is room again. */
export async function capLifts(
  { db }: Store,
  subscriberId: string,
  { max, per }: FrequencyCap,
  now: number,
): Promise<number | undefined> {
  const rows = await db
    .selectFrom('slowdrip_messages')
    .select(['claimed_at', 'status'])
    .where('subscriber_id', '=', subscriberId)
    .where('marketing', '=', 1)
    .where('claimed_at', '>', now - per)
    .orderBy('claimed_at', 'desc')
    .execute();
  const oldest = rows.filter(
    ({ status }) => status === 'sending' || status === 'sent' || status === 'uncertain',
  )[max - 1];
  return oldest ? (oldest.claimed_at ?? now) + per : undefined;
}
