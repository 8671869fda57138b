import { parseData } from '../campaign/data';
import { resolveRetry } from '../campaign/resolve';
import { campaignIn, dripIn, messageIn } from '../config/settings';
import { messageOf } from '../errors';
import { redact } from '../logger';
import type { Runtime } from '../runtime';
import { addSpan } from '../schedule/calendar';
import { HOUR, MINUTE } from '../schedule/duration';
import { nextOpening } from '../schedule/window';
import { checkMessageAt, type Entry, findMessage, isFinal, writeUnsent } from '../store/log';
import type { MessageInput } from '../store/outbox';
import type { MessageRow, MessageStatus } from '../store/schema';
import { storable } from '../store/store';
import { findSubscription } from '../store/subscriptions';
import { type Attempt, attempt, earlierAttempt, logEnding } from '../engine/delivery/pipeline';
import { contextOf, loadPerson, sceneOf } from './context';
import { type Delivery, dripDelivery, isResent } from '../engine/delivery/delivery';
import { tellHooks } from './hooks';

export interface MessageView {
  status: MessageStatus;
  /** When to try again; absent once the message has come to an end. */
  wakeAt?: number;
  error?: string;
}

/** Makes one attempt at a message in the outbox. With `once`, what would be retried fails instead. */
export async function sendFromOutbox(
  runtime: Runtime,
  id: string,
  { once = false, cancel = false } = {},
): Promise<MessageView> {
  const row = await findMessage(runtime.store, id);
  if (!row || isFinal(row.status)) return { status: row?.status ?? 'skipped' };
  const entry = entryIn(row);
  if (cancel) return logEnding(runtime, entry, { status: 'skipped', reason: 'cancelled in Temporal' });

  let delivery: Delivery | undefined;
  try {
    delivery = await deliveryOf(runtime, row, entry);
  } catch (error) {
    // A worker mid-deploy may not know the message yet. After a day it is taken to be gone for good.
    const reason = messageOf(error);
    if (once || runtime.now() > row.due_at + 24 * HOUR)
      return { status: (await logEnding(runtime, entry, { status: 'failed', reason })).status };
    await writeUnsent(runtime.store, entry, { status: 'retrying', reason: storable(reason) }, runtime.now());
    return { status: 'retrying', wakeAt: runtime.now() + MINUTE / 2, error: redact(reason) };
  }
  if (!delivery)
    return {
      status: (
        await logEnding(runtime, entry, { status: 'skipped', reason: 'loadSubscriber no longer finds them' })
      ).status,
    };

  const { opens, closes } = nextOpening(
    delivery.window,
    runtime.now(),
    delivery.context.subscriber.timeZone ?? delivery.timeZone ?? 'UTC',
  );
  if (opens > runtime.now()) return { status: 'scheduled', wakeAt: opens };
  delivery.closesAt = delivery.window && closes;
  if (once) delivery.policy = { ...delivery.policy, giveUpAfter: 0 };
  const earlier =
    row.status === 'sending'
      ? await earlierAttempt(runtime, id, delivery.policy.resendIfUncertain)
      : undefined;
  const view = await conclude(runtime, delivery, earlier ?? (await attempt(runtime, delivery)));
  if (view.wakeAt !== undefined) await checkMessageAt(runtime.store, id, view.wakeAt + HOUR);
  return view;
}

async function conclude(
  runtime: Runtime,
  { entry, context, hooks }: Delivery,
  outcome: Attempt,
): Promise<MessageView> {
  const now = runtime.now();
  if (outcome.result === 'stale') return { status: 'scheduled', wakeAt: now };
  if (outcome.result === 'waiting') {
    const retrying = outcome.waiting.for === 'retry';
    return {
      status: retrying ? 'retrying' : 'scheduled',
      wakeAt: outcome.at,
      error: retrying ? redact(outcome.waiting.detail) : undefined,
    };
  }
  if (outcome.result === 'verdict' && outcome.verdict.verdict === 'postpone') {
    await writeUnsent(
      runtime.store,
      entry,
      { status: 'scheduled', reason: storable(outcome.verdict.reason) },
      now,
    );
    return {
      status: 'scheduled',
      wakeAt: addSpan(now, outcome.verdict.span, context.subscriber.timeZone ?? 'UTC'),
    };
  }
  // There is no running subscription for any other verdict to stop, so each of them skips.
  const { status, reason = '' } =
    outcome.result === 'ended'
      ? outcome.ending
      : await logEnding(runtime, entry, {
          status: 'skipped',
          reason: outcome.result === 'verdict' ? outcome.verdict.reason : 'unsubscribed',
        });
  if (status === 'sent') await tellHooks(runtime, hooks, 'afterSend', context);
  else if (status === 'skipped') await tellHooks(runtime, hooks, 'onSkip', { ...context, reason });
  else await tellHooks(runtime, hooks, 'onError', { ...context, status, error: new Error(reason) });
  return { status };
}

function entryIn({
  id,
  subscription_id,
  campaign,
  drip,
  occurrence,
  subscriber_id,
  key,
  channel,
  marketing,
  due_at,
}: MessageRow): Entry {
  return { id, subscription_id, campaign, drip, occurrence, subscriber_id, key, channel, marketing, due_at };
}

/** Undefined if the person has been deleted or forgotten. */
async function deliveryOf(runtime: Runtime, row: MessageRow, entry: Entry): Promise<Delivery | undefined> {
  const { settings, store } = runtime;
  if (row.subscription_id !== null) {
    const subscription = await findSubscription(store, row.subscription_id);
    if (!subscription) return undefined;
    const campaign = campaignIn(settings, subscription.campaign);
    const drip = dripIn(campaign, row.drip);
    const scene = await sceneOf(runtime, campaign, subscription);
    return scene.deleted
      ? undefined
      : dripDelivery(
          campaign,
          drip,
          subscription,
          entry,
          contextOf(scene, drip.id, row.occurrence, runtime.now()),
        );
  }

  const { id, send, data: schema, defaults } = messageIn(settings, row.drip);
  const input = JSON.parse(row.input ?? '{}') as MessageInput;
  const given = input.subscriber ?? { id: row.subscriber_id };
  // A login code goes to the address that it was asked for, which may be one that the app has not stored yet.
  const subscriber = Object.keys(given).length > 1 ? given : await loadPerson(runtime, given);
  if (!subscriber) return undefined;
  const data = await parseData(schema, input.data, `Message "${id}" rejects the stored data`);
  const scene = {
    subscriber,
    data,
    key: row.key ?? undefined,
    campaign: undefined,
    subscribedAt: new Date(row.created_at),
    events: {},
    unsubscribeUrl: undefined,
    deleted: false,
  };
  const retry = resolveRetry([settings.defaults, defaults]);
  return {
    entry,
    send,
    context: contextOf(scene, id, 0, runtime.now()),
    hooks: [settings.config],
    policy: { ...retry, resendIfUncertain: isResent({ send, retry }) },
    transactional: true,
    scopes: [],
    urgent: true,
  };
}
