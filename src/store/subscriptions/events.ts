import { isOpen } from '../../core/subscription/contract';
import type { Subscription } from '../../core/subscription/subscription';
import type { Store } from '../store';
import { commandSubscription, subscriptionsOf } from './subscriptions';

/** Adds an event to all of a person's running subscriptions, or those with `key`, and says which of their workflows need waking. */
export async function recordEvent(
  store: Store,
  subscriberId: string,
  { event, payload, key }: { event: string; payload: unknown; key?: string },
  campaigns: Map<string, { endOn?: string[] }>,
  now: number,
): Promise<{ told: number; toWake: Subscription[] }> {
  const theirs = (await subscriptionsOf(store, subscriberId)).filter(
    (one) => key === undefined || one.key === key,
  );
  const toWake: Subscription[] = [];
  await store.transaction([], async (trx) => {
    for (const known of theirs.filter(({ state }) => isOpen(state) || state === 'unsubscribed')) {
      const endOn = campaigns.get(known.campaign)?.endOn ?? [];
      const command = { name: 'event' as const, event, payload, endOn };
      const { subscription, needsWaking } = await commandSubscription(trx, known, command, now);
      if (needsWaking) toWake.push(subscription);
    }
  });
  return { told: theirs.filter(({ state }) => isOpen(state)).length, toWake };
}
