import { createHmac, timingSafeEqual } from 'node:crypto';
import type { Store } from '../store';
import { findSubscription } from '../subscriptions/subscriptions';
import { type Linked, readPersonToken } from './person-tokens';

/** A subscription's id followed by its signature. With no secret set, the store's own salt signs. */
export function mintToken(store: Store, secret: string | undefined, subscriptionId: string): string {
  const signature = createHmac('sha256', secret ?? store.salt)
    .update(`unsubscribe ${subscriptionId}`)
    .digest('hex');
  return subscriptionId + signature.slice(0, 32);
}

/**
 * The person and the campaign that a token of either shape was issued for. A subscription stores its token, so a
 * link outlives the secret that signed it, while a retired secret can sign nothing new.
 */
export async function readToken(
  store: Store,
  secret: string | undefined,
  token: string,
): Promise<Linked | 'forgotten' | undefined> {
  if (!/^[\da-f]{64}$/.test(token)) return readPersonToken(store, token);
  const id = token.slice(0, 32);
  const subscription = await findSubscription(store, id);
  const genuine = subscription?.token ?? mintToken(store, secret, id);
  return timingSafeEqual(Buffer.from(token), Buffer.from(genuine))
    ? (subscription ?? 'forgotten')
    : undefined;
}
