import type { Context } from '../../campaign/context';
import { parseData } from '../../campaign/data';
import type { Hooks } from '../../campaign/hooks';
import type { ResolvedCampaign, ResolvedDrip, RetryPolicy } from '../../campaign/resolve';
import type { Verdict } from '../../campaign/verdicts';
import type { Send } from '../../channels/contract';
import type { ContentDefaults } from '../../channels/settings';
import type { Slot } from '../../schedule/types';
import type { Window } from '../../schedule/window';
import { type Entry, messageId } from '../../store/log';
import { scopesOf } from '../../store/suppressions';
import type { Subscription } from '../../subscription/subscription';

/** One message that is due, with all that it takes to send it. Drips and messages outside a campaign both become one. */
export interface Delivery {
  entry: Entry;
  send: Send;
  context: Context;
  /** The context to render with, where that differs. */
  renderContext?: () => Promise<Context>;
  /** The guards that come before rendering. */
  decide?: () => Promise<Verdict | undefined>;
  content?: ContentDefaults;
  timeZone?: string;
  hooks: Hooks[];
  policy: RetryPolicy;
  transactional: boolean;
  /** The scopes in which a suppression stops it, besides its channel's. */
  scopes: string[];
  /** It goes ahead of campaigns' messages, and no quota holds it. */
  urgent: boolean;
  window?: Window;
  /** When the window that is open now closes. */
  closesAt?: number;
  /** Earlier failures do not count toward giving up. */
  afresh?: boolean;
  /** For the log, if it is sent. */
  note?: string;
  /** To be saved with the claim. */
  subscription?: Subscription;
}

export function entryOf(subscription: Subscription, drip: ResolvedDrip, slot: Slot): Entry {
  return {
    id: messageId(subscription.id, drip.firstId, slot.occurrence),
    subscription_id: subscription.id,
    campaign: subscription.campaign,
    drip: drip.id,
    occurrence: slot.occurrence,
    subscriber_id: subscription.subscriber.id,
    key: subscription.key ?? null,
    channel: drip.send.channel,
    marketing: Number(!subscription.transactional && drip.send.channel !== 'action'),
    due_at: slot.plannedAt,
  };
}

export function dripDelivery(
  campaign: ResolvedCampaign,
  drip: ResolvedDrip,
  subscription: Subscription,
  entry: Entry,
  context: Context,
): Delivery {
  const { message } = drip;
  const { transactional, content, timeZone, hooks } = campaign;
  return {
    entry,
    send: drip.send,
    context,
    renderContext:
      message?.data &&
      (async () => ({
        ...context,
        data: await parseData(message.data, subscription.data, `Message "${message.id}"`),
      })),
    content,
    timeZone,
    hooks,
    policy: { ...drip.retry, resendIfUncertain: isResent(drip) },
    transactional,
    scopes: scopesOf({ campaign: campaign.id, transactional }),
    urgent: false,
    window: drip.window,
  };
}

/** Whether an attempt that may have gone through is made again. An action runs at least once. */
export function isResent({ send, retry }: { send: Send; retry: RetryPolicy }): boolean {
  return retry.resendIfUncertain || send.channel === 'action';
}
