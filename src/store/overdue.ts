import type { Subscription } from '../subscription/subscription';
import type { MessageRow } from './schema';
import type { Store } from './store';
import { fromRow } from './subscriptions';

// What housekeeping looks at: rows whose workflow should have been heard from by now.

export async function overdueSubscriptions(
  { db }: Store,
  now: number,
  limit: number,
): Promise<Subscription[]> {
  const rows = await db
    .selectFrom('slowdrip_subscriptions')
    .selectAll()
    .where('check_at', '<=', now)
    .orderBy('check_at')
    .limit(limit)
    .execute();
  return rows.map(fromRow);
}

export function overdueMessages({ db }: Store, now: number, limit: number): Promise<MessageRow[]> {
  return db
    .selectFrom('slowdrip_messages')
    .selectAll()
    .where('check_at', '<=', now)
    .orderBy('check_at')
    .limit(limit)
    .execute();
}

/** Does nothing if the subscription has changed, since that set a time of its own. */
export async function checkSubscriptionAt(
  { db }: Store,
  { id, revision }: Subscription,
  time: number | null,
): Promise<void> {
  await db
    .updateTable('slowdrip_subscriptions')
    .set({ check_at: time })
    .where('id', '=', id)
    .where('revision', '=', revision)
    .execute();
}
