// Loads a subscription's drip. subscriptions/send-drip.ts makes the attempt, and moves the subscription on.

import { campaignIn, dripIn } from '../../../config/settings';
import type { Context } from '../../../core/campaign/context';
import { parseData } from '../../../core/campaign/data';
import type { ResolvedCampaign, ResolvedDrip } from '../../../core/campaign/resolve';
import { askFunctions, readUntil } from '../../../core/campaign/time-functions';
import { skip } from '../../../core/campaign/verdicts';
import { consentFor } from '../../../core/consent';
import { dripProgressOf } from '../../../core/schedule/drip-progress';
import { expiryOfAttempted } from '../../../core/schedule/expiry';
import { planOneOff } from '../../../core/schedule/occurrences';
import { scheduleStateFor } from '../../../core/schedule/paths';
import type { ScheduledDrip } from '../../../core/schedule/types';
import { DATA_PRUNED, isPruned } from '../../../core/subscription/pruned';
import { scheduleStateOf, type Subscription } from '../../../core/subscription/subscription';
import { entryIn, type LogEntry, messageId } from '../../../store/log/messages';
import type { MessageRow } from '../../../store/schema';
import { currentSubscription, findSubscription } from '../../../store/subscriptions/subscriptions';
import { contextOf, loadBaseContext, withEventsOf } from '../../context';
import type { Runtime } from '../../runtime';
import { isDateInDoubt } from '../../subscriptions/moved-dates';
import { conditionsOf, ruledBy, unlessExpired } from '../guard';
import type { Ended, Guard, Outgoing } from '../outgoing';

export function outgoingDrip(
  campaign: ResolvedCampaign,
  drip: ResolvedDrip,
  subscription: Subscription,
  scheduled: ScheduledDrip,
  context: Context,
): Outgoing {
  const { message } = drip;
  return {
    entry: entryOf(subscription, drip, scheduled),
    send: drip.send,
    context,
    renderContext:
      message?.data &&
      (async () => ({
        ...context,
        data: await parseData(
          message.data,
          subscription.data,
          `Message "${message.id}"`,
          context.subscriber.timeZone ?? campaign.timeZone,
        ),
      })),
    campaign,
    guards: [],
    window: drip.window,
    ...consentFor(campaign),
    priority: 'ordinary',
    retry: drip.retry,
    copies: {
      names: drip.names,
      since: subscription.progress.again && subscription.subscribedAt,
      ofOthersOnly: campaign.collect.length > 0,
    },
  };
}

export function entryOf(subscription: Subscription, drip: ResolvedDrip, scheduled: ScheduledDrip): LogEntry {
  return {
    id: messageId(subscription.id, drip.firstId, scheduled.occurrence),
    kind: 'drip',
    sender: 'subscription',
    subscription_id: subscription.id,
    campaign: subscription.campaign,
    drip: drip.id,
    occurrence: scheduled.occurrence,
    subscriber_id: subscription.subscriber.id,
    key: subscription.key ?? null,
    channel: drip.send.channel,
    marketing: Number(!subscription.transactional && drip.send.channel !== 'action'),
    due_at: scheduled.plannedAt,
  };
}

/** `until`, `beforeDrip` and `when`, in that order. */
export function guardsOf(
  runtime: Runtime,
  campaign: ResolvedCampaign,
  drip: ResolvedDrip,
  subscription: Subscription,
  nominalAt: number,
  context: Context,
): Guard[] {
  const { until } = drip.functions;
  const hasNothingNew =
    campaign.collect.length > 0 && campaign.collect.every((name) => !context.events[name]?.count);
  const conditions = [
    ...ruledBy(drip.periodical && hasNothingNew && skip('nothing-new')),
    ...conditionsOf(runtime, campaign, drip, context),
  ];
  if (!until) return conditions;
  const askUntil: Guard = async () => {
    const answer = await runtime.callUser('until', () => until(context));
    const stop = readUntil(
      answer,
      nominalAt,
      scheduleStateFor(scheduleStateOf(subscription, campaign.timeZone), drip),
    );
    return stop === true ? { verdict: 'until', reason: 'until returned true' } : stop || undefined;
  };
  return [askUntil, ...conditions];
}

/** A drip that a user retries, or that is repeated in a shared request. Undefined if the person is gone. */
export async function loadRetriedDrip(runtime: Runtime, row: MessageRow): Promise<Outgoing | undefined> {
  const { store, settings, callUser, now } = runtime;
  const subscription = await findSubscription(store, row.subscription_id ?? '');
  if (!subscription) return undefined;
  if (isPruned(subscription)) throw new Error(DATA_PRUNED);
  const campaign = campaignIn(settings, subscription.campaign);
  const drip = dripIn(campaign, row.drip);
  const baseContext = await loadBaseContext(runtime, campaign, subscription);
  if (baseContext.deleted) return undefined;
  const { occurrence, due_at: plannedAt } = row;
  const general = contextOf(baseContext, drip.id, occurrence, now());
  const context = await withEventsOf(runtime, campaign, subscription, row.id, general);
  const loaded = outgoingDrip(
    campaign,
    drip,
    subscription,
    { drip: drip.id, occurrence, plannedAt },
    context,
  );
  const { channel, marketing } = loaded.entry;
  const outgoing = { ...loaded, entry: { ...entryIn(row), channel, marketing } };
  if (row.forced_at !== null) return outgoing;

  const { state, reason, progress } = subscription;
  const ended = state === 'ended' || progress.endedLate === true;
  // A repeat's drip is still its subscription's next, so the answers that planned it stand, and so does a `sendNow`.
  const dripProgress = dripProgressOf(progress.byDrip, drip);
  const pending = row.sender === 'subscription' ? dripProgress : undefined;
  const known = isDateInDoubt(subscription, drip) ? undefined : pending?.answers;
  // With today's `now`, a date that counts from `now` would always seem to have moved.
  const asked = { ...context, now: new Date(dripProgress.onAsked?.at ?? now()) };
  const answers = await askFunctions(callUser, drip, { occurrence, answers: known }, asked);
  const scheduleState = scheduleStateOf(subscription, campaign.timeZone);
  const current = await currentSubscription(store, subscription.workflowId);
  const { nominalAt, skip: unplanned } = drip.asks.includes('on')
    ? planOneOff(drip, { occurrence, answers }, scheduleState, -Infinity)
    : { nominalAt: plannedAt, skip: undefined };
  const hasMoved =
    unplanned === 'no-date' || (!pending?.rush && nominalAt > Math.max(plannedAt, row.claimed_at ?? 0));
  const guards = [
    ...ruledBy(
      ended && skip(`its subscription has ended${state === 'ended' && reason ? ` (${reason})` : ''}`),
    ),
    ...ruledBy(current?.id !== subscription.id && skip('its subscription has been started again')),
    ...ruledBy(state === 'paused' && skip('its subscription is paused')),
    ...ruledBy(!campaign.enabled && skip('the campaign is disabled')),
    ...ruledBy(hasMoved && skip('its date has moved')),
    ...unlessExpired(runtime, expiryOfAttempted(drip, plannedAt, answers, scheduleState)),
    ...guardsOf(runtime, campaign, drip, subscription, plannedAt, context),
  ];
  return { ...outgoing, guards };
}

// `afterSend` gets the message that was sent, and `onError` what was thrown. A subscription's hooks run after it has
// been saved, sometimes in a later activity, and the store holds neither object. So they wait here, in memory.

type HookArguments = Pick<Ended, 'message' | 'thrown'>;
type Occurrence = Pick<ScheduledDrip, 'drip' | 'occurrence'>;

/** Arguments are left behind when another worker calls the hook, so the oldest are dropped. */
const MOST_KEPT = 200;

const kept = new Map<string, HookArguments>();

const keyOf = ({ id }: Subscription, { drip, occurrence }: Occurrence): string =>
  `${id} ${drip} ${occurrence}`;

export function keepForHooks(
  subscription: Subscription,
  occurrence: Occurrence,
  { message, thrown }: Ended,
): void {
  kept.set(keyOf(subscription, occurrence), { message, thrown });
  const [oldest = ''] = kept.keys();
  if (kept.size > MOST_KEPT) kept.delete(oldest);
}

export function takeForHooks(subscription: Subscription, occurrence: Occurrence): HookArguments {
  const key = keyOf(subscription, occurrence);
  const values = kept.get(key);
  kept.delete(key);
  return values ?? {};
}
