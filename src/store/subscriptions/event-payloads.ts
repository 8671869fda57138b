// A subscription's events are one JSON column, which every `track` reads and writes whole. Once that column grows
// large, the payloads move to a table of their own, so that the cost of a `track` stays the same.

import type { StoredEvent, Subscription } from '../../core/subscription/subscription';
import type { Store } from '../store';

const LARGEST_COLUMN = 64 * 1024;

/** Returns the subscription as its row should hold it. Call it in the transaction that writes the row. */
export async function setLargePayloadsApart(
  { db }: Store,
  subscription: Subscription,
): Promise<Subscription> {
  if (JSON.stringify(subscription.events).length <= LARGEST_COLUMN) return subscription;
  const events = { ...subscription.events };
  for (const [name, { payload: value, ...event }] of Object.entries(events)) {
    if (value === undefined) continue;
    const payload = JSON.stringify(value);
    await db
      .insertInto('slowdrip_event_payloads')
      .values({ subscription_id: subscription.id, name, payload })
      .onConflict((conflict) => conflict.columns(['subscription_id', 'name']).doUpdateSet({ payload }))
      .execute();
    events[name] = { ...event, payloadApart: true };
  }
  return { ...subscription, events };
}

export async function eventsWithPayloads(
  { db }: Store,
  { id, events }: Subscription,
): Promise<Record<string, StoredEvent>> {
  if (!Object.values(events).some(({ payloadApart }) => payloadApart)) return events;
  const rows = await db
    .selectFrom('slowdrip_event_payloads')
    .select(['name', 'payload'])
    .where('subscription_id', '=', id)
    .execute();
  const whole = { ...events };
  for (const { name, payload } of rows) {
    const event = events[name];
    // A later event of the same name has its payload in the column again, and outdates this row.
    if (event?.payloadApart) whole[name] = { ...event, payload: JSON.parse(payload) };
  }
  return whole;
}
