// Calls a hook about a message that was sent earlier. The hook's context is rebuilt from the message's row.

import { findCampaignOrBroadcast } from '../../config/settings';
import type { Context, Subscriber } from '../../core/campaign/context';
import type { Hooks } from '../../core/campaign/hooks';
import type { MessageRow } from '../../store/schema';
import { findSubscription } from '../../store/subscriptions/subscriptions';
import { sharedDataOf } from '../broadcasts/shared-data';
import { contextOf, contextOfRow, loadBaseContext, loadPerson } from '../context';
import { hasHook, tellHooks } from '../hooks';
import type { Runtime } from '../runtime';

type MessageHook = 'onReply' | 'onDelivery';
type Argument<Name extends MessageHook> = Parameters<NonNullable<Hooks[Name]>>[0];

/** The config's hooks, and those of the message's campaign if it has one. */
export function hooksFor({ settings }: Runtime, row: MessageRow): Hooks[] {
  return findCampaignOrBroadcast(settings, row.campaign)?.hooks ?? [settings.config];
}

/** Rejects only if the context cannot be built, as when `loadSubscriber` throws. A hook's own error is logged. */
export async function tellAboutMessage<Name extends MessageHook>(
  runtime: Runtime,
  row: MessageRow,
  name: Name,
  news: Omit<Argument<Name>, keyof Context>,
): Promise<void> {
  const { settings, store } = runtime;
  const subscription = row.subscription_id ? await findSubscription(store, row.subscription_id) : undefined;
  const campaign = subscription && settings.campaigns.get(subscription.campaign);
  const hooks = hooksFor(runtime, row);
  if (!hasHook(hooks, name)) return;
  const context = campaign
    ? contextOf(
        await loadBaseContext(runtime, campaign, subscription),
        row.drip,
        row.occurrence,
        runtime.now(),
      )
    : await loadContextOfRow(runtime, row);
  await tellHooks(runtime, hooks, name, { ...context, ...news } as Argument<Name>);
}

/** The context of a message with no subscription, or of a campaign that has been removed. Only a broadcast keeps data. */
async function loadContextOfRow(runtime: Runtime, row: MessageRow): Promise<Context> {
  const known = personOfRow(row);
  const subscriber = (await loadPerson(runtime, known)) ?? known;
  return contextOfRow(runtime, row, subscriber, await sharedDataOf(runtime, row));
}

/** The person as far as the log's row knows them. */
export function personOfRow(row: MessageRow): Subscriber {
  const address = row.own_address && { [row.channel === 'sms' ? 'phone' : 'email']: row.own_address };
  return { id: row.subscriber_id, ...address };
}
