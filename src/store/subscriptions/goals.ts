// When each subscription's goal event came. Reports count conversions from these times. The first time alone
// would not do: a split counts from its decision, and the event may come both before and after that.

import { isOpen } from '../../core/subscription/contract';
import type { Subscription } from '../../core/subscription/subscription';
import type { Store } from '../store';

export async function recordGoalEvent(
  { db }: Store,
  { id, state, progress: { closedAt } }: Subscription,
  event: string,
  at: number,
): Promise<void> {
  // A closed subscription makes no more decisions, so only the first event after its close can change a count.
  if (!isOpen(state) && closedAt !== undefined) {
    const sinceClose = await db
      .selectFrom('slowdrip_goal_events')
      .select('at')
      .where('subscription_id', '=', id)
      .where('event', '=', event)
      .where('at', '>=', closedAt)
      .where('at', '<=', at)
      .executeTakeFirst();
    if (sinceClose) return;
  }
  await db
    .insertInto('slowdrip_goal_events')
    .values({ subscription_id: id, event, at })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}
