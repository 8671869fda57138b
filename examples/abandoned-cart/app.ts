import type { Subscriber } from 'slowdrip';
import type { Client } from 'slowdrip/client';
import { abandonedCart } from './campaign';

export interface Cart {
  id: string;
  shopper: Subscriber;
  items: { name: string; cents: number }[];
}

/** Call it on every change. The key gives each cart a subscription of its own. */
export async function cartSaved(drips: Client, cart: Cart): Promise<void> {
  if (cart.items.length === 0) return cartClosed(drips, cart, 'Emptied');

  const options = { key: cart.id, data: { items: cart.items } };
  const { outcome } = await drips.subscribe(abandonedCart, cart.shopper, options);
  if (outcome === 'already-subscribed') await drips.update(abandonedCart, cart.shopper.id, options);
}

/** Ends this cart's reminders alone. An `endOn` event would end those of the shopper's other carts too. */
export async function cartClosed(drips: Client, cart: Cart, reason: 'Purchased' | 'Emptied'): Promise<void> {
  const key = cart.id;
  // A shopper who has opted out has no subscription to end.
  if (await drips.status(abandonedCart, cart.shopper.id, { key })) {
    await drips.end(abandonedCart, cart.shopper.id, { key, reason });
  }
}
