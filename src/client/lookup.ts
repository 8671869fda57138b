import type { Campaign } from '../campaign/campaign';
import { identifierSchema } from '../campaign/subscriber';
import { campaignIn } from '../config/settings';
import { hasCode, SlowdripError } from '../errors';
import type { Runtime } from '../runtime';
import { listSubscriptions, currentSubscription, subscriptionsOf } from '../store/subscriptions';
import { workflowIdOf } from '../subscription/contract';
import type { Subscription } from '../subscription/subscription';
import type { Inspection } from '../temporal/gateway';
import { inspect } from '../temporal/waking';
import { shown, validate } from '../validate';

/** Names one subscription. */
export interface Target {
  campaign: string;
  subscriberId: string;
  key?: string;
}

export function checkId(subscriberId: unknown): string {
  return validate(identifierSchema, subscriberId, 'Subscriber id', 'invalid-input');
}

/** A campaign that has left the config is still known while the store has subscriptions to it, so that they can be stopped. */
export async function campaignId({ settings, store }: Runtime, campaign: Campaign | string): Promise<string> {
  const id = typeof campaign === 'string' ? campaign : (campaign as Campaign | undefined)?.id;
  const removed =
    id !== undefined &&
    !settings.campaigns.has(id) &&
    (await listSubscriptions(store, { campaign: id, limit: 1 })).items[0];
  return removed ? removed.campaign : campaignIn(settings, campaign).id;
}

export async function targetOf(
  runtime: Runtime,
  campaign: Campaign | string,
  subscriberId: unknown,
  key: unknown,
): Promise<Target> {
  return {
    campaign: await campaignId(runtime, campaign),
    subscriberId: checkId(subscriberId),
    key: validate(identifierSchema.nullish(), key, 'key', 'invalid-input') ?? undefined,
  };
}

/** Undefined if there is none; throws if that is because it is in another store. */
export async function findTarget(runtime: Runtime, target: Target): Promise<Subscription | undefined> {
  const subscription = await currentSubscription(runtime.store, workflowIdOf(target));
  if (!subscription) await inspectIfReachable(runtime, workflowIdOf(target));
  return subscription;
}

export async function notFound(
  { store }: Runtime,
  { campaign, subscriberId, key }: Target,
): Promise<SlowdripError> {
  const keys = (await subscriptionsOf(store, subscriberId))
    .filter((other) => other.campaign === campaign)
    .map((other) => (other.key === undefined ? 'no key' : `key ${shown(other.key)}`));
  const which = key === undefined ? '' : ` with key ${shown(key)}`;
  const others = keys.length > 0 ? ` (they have: ${keys.slice(0, 10).join(', ')})` : '';
  return new SlowdripError(
    'not-found',
    `Subscriber ${shown(subscriberId)} has no subscription to "${campaign}"${which}${others}`,
  );
}

/** For what the store can answer alone, if less surely. */
export async function inspectIfReachable(
  runtime: Runtime,
  workflowId: string,
): Promise<Inspection | undefined> {
  return inspect(runtime, workflowId).catch((error: unknown) => {
    if (!hasCode(error, 'temporal-unreachable')) throw error;
    runtime.log.warn({}, `Going by the store alone. ${error.message}`);
    return undefined;
  });
}
