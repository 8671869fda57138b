import { campaignOrBroadcastIn, findCampaignOrBroadcast } from '../config/settings';
import type { Campaign } from '../core/campaign/campaign';
import { identifierSchema } from '../core/campaign/subscriber';
import { hasCode, quoted, SlowdripError } from '../core/errors';
import { addressKey, normaliseEmail, normalisePhone } from '../core/message/address';
import { workflowIdOf } from '../core/subscription/contract';
import type { Subscription } from '../core/subscription/subscription';
import { shown, validate } from '../core/validate';
import type { WorkflowInspection } from '../engine/gateway';
import type { Runtime } from '../engine/runtime';
import { inspect } from '../engine/subscriptions/waking';
import { listRuns } from '../store/broadcasts/runs';
import { peopleAt } from '../store/consent/suppressions';
import {
  currentSubscription,
  isKnownPerson,
  listSubscriptions,
  subscriptionsOf,
} from '../store/subscriptions/subscriptions';

/** Names one subscription. */
export interface Target {
  campaign: string;
  subscriberId: string;
  key?: string;
}

export function checkId(subscriberId: unknown): string {
  return validate(identifierSchema, subscriberId, 'Subscriber id', 'invalid-input');
}

/** The id of a campaign or a broadcast. One that has left the config is known while it is in the store, so that it can be stopped. */
export async function campaignId(
  { settings, store }: Runtime,
  campaign: { id: string } | string,
): Promise<string> {
  const id = typeof campaign === 'string' ? campaign : (campaign as { id: string } | undefined)?.id;
  if (id !== undefined && !findCampaignOrBroadcast(settings, id)) {
    if ((await listSubscriptions(store, { campaign: id, limit: 1 })).items[0]) return id;
    if ((await listRuns(store, { broadcast: id, limit: 1 }))[0]) return id;
  }
  return campaignOrBroadcastIn(settings, campaign).id;
}

/** The form in which consent compares `text`, if it is an email address or a phone number with its country code. */
export function addressIn(text: string): string | undefined {
  try {
    return text.startsWith('+') && !text.includes('@')
      ? normalisePhone(text)
      : addressKey(normaliseEmail(text));
  } catch {
    return undefined;
  }
}

/** The ids that a caller means: the id as given or, for an address that is nobody's id, the people who have it. */
export async function peopleNamed({ store }: Runtime, idOrAddress: unknown): Promise<string[]> {
  const id = checkId(idOrAddress);
  const address = addressIn(id);
  if (address === undefined || (await isKnownPerson(store, id))) return [id];
  const people = await peopleAt(store, address);
  return people.length > 0 ? people : [id];
}

/** The one person named. Throws if several share the address, since a call about one person must not guess. */
export function onlyOne(people: string[], given: unknown): string {
  const [id] = people;
  if (id !== undefined && people.length === 1) return id;
  throw new SlowdripError(
    'invalid-input',
    `${shown(given)} is the address of ${people.length} people; give one of their ids (${quoted(people.slice(0, 10))})`,
  );
}

export async function targetOf(
  runtime: Runtime,
  campaign: Campaign | string,
  idOrAddress: unknown,
  key: unknown,
): Promise<Target> {
  const where = {
    campaign: await campaignId(runtime, campaign),
    key: validate(identifierSchema.nullish(), key, 'key', 'invalid-input') ?? undefined,
  };
  const people = await peopleNamed(runtime, idOrAddress);
  const subscribed: string[] = [];
  for (const subscriberId of people.length > 1 ? people : [])
    if (await currentSubscription(runtime.store, workflowIdOf({ ...where, subscriberId })))
      subscribed.push(subscriberId);
  return {
    ...where,
    subscriberId: onlyOne(subscribed.length > 0 ? subscribed : people.slice(0, 1), idOrAddress),
  };
}

/** Finds a subscription. Undefined if there is none, and throws if it is in another store. */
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

/**
 * Inspects the workflow, or returns nothing while Temporal is down. For calls that can answer from the store alone.
 */
export async function inspectIfReachable(
  runtime: Runtime,
  workflowId: string,
): Promise<WorkflowInspection | undefined> {
  return inspect(runtime, workflowId).catch((error: unknown) => {
    if (!hasCode(error, 'temporal-unreachable')) throw error;
    runtime.log.warn({}, `Going by the store alone. ${error.message}`);
    return undefined;
  });
}
