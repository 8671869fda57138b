// `afterSend` gets the message that was sent, and `onError` what was thrown. A subscription's hooks run after it has
// been saved, sometimes in a later activity, and the store holds neither object. So they wait here, in memory.

import type { Context } from '../../core/campaign/context';
import type { Hooks } from '../../core/campaign/hooks';
import type { ResolvedCampaign } from '../../core/campaign/resolve';
import { messageOf } from '../../core/errors';
import type { Message } from '../../core/message/messages';
import type { ScheduledDrip } from '../../core/schedule/types';
import type { Subscription } from '../../core/subscription/subscription';
import { hasHook, tellHooks } from '../hooks';
import type { Runtime } from '../runtime';
import type { Delivery } from './delivery';
import { fillTemplates } from './render';

interface HookArguments {
  message?: Message;
  thrown?: unknown;
}

type Occurrence = Pick<ScheduledDrip, 'drip' | 'occurrence'>;

/** Arguments are left behind when another worker calls the hook, so the oldest are dropped. */
const MOST_KEPT = 200;

const kept = new Map<string, HookArguments>();

const keyOf = ({ id }: Subscription, { drip, occurrence }: Occurrence): string =>
  `${id} ${drip} ${occurrence}`;

export function keepForHooks(
  { hooks }: ResolvedCampaign,
  subscription: Subscription,
  occurrence: Occurrence,
  values: HookArguments,
): void {
  if (!hasHook(hooks, 'afterSend') && values.thrown === undefined) return;
  kept.set(keyOf(subscription, occurrence), values);
  const [oldest = ''] = kept.keys();
  if (kept.size > MOST_KEPT) kept.delete(oldest);
}

export function takeForHooks(subscription: Subscription, occurrence: Occurrence): HookArguments {
  const key = keyOf(subscription, occurrence);
  const values = kept.get(key);
  kept.delete(key);
  return values ?? {};
}

/** Calls `afterSend`. If another process sent the message, it is rendered again from `delivery`. */
export async function tellAfterSend(
  runtime: Runtime,
  hooks: Hooks[],
  context: Context,
  sent: Message | undefined,
  delivery: Delivery | undefined,
): Promise<void> {
  if (!hasHook(hooks, 'afterSend')) return;
  const message = sent ?? (delivery && (await renderAgain(runtime, delivery)));
  // The hook runs at least once, even for a drip that has been removed since and cannot be rendered.
  await tellHooks(runtime, hooks, 'afterSend', { ...context, message: message as Message });
}

async function renderAgain(runtime: Runtime, delivery: Delivery): Promise<Message | undefined> {
  try {
    const original = await fillTemplates(runtime, delivery);
    const message = original && (await runtime.channels.intercept(original, delivery.context));
    return message && 'stopped' in message ? original : message;
  } catch (error) {
    runtime.log.warn({ id: delivery.entry.id, error: messageOf(error) }, 'afterSend gets no message');
    return undefined;
  }
}
