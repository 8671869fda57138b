// A `defineMessage` that is sent by itself: by `deliverNow`, `deliverLater` or `dripSendMessage`. It is transactional
// unless its row names a campaign, whose opt-outs and unsubscribe link then apply.

import { campaignIn, messageIn } from '../../../config/settings';
import type { Subscriber } from '../../../core/campaign/context';
import { acceptData, parseData } from '../../../core/campaign/data';
import type { StandaloneMessage } from '../../../core/campaign/message';
import { type ResolvedCampaign, resolveRetry } from '../../../core/campaign/resolve';
import { postpone } from '../../../core/campaign/verdicts';
import { addressesOf, filledIn, isBare } from '../../../core/person';
import { addSpan } from '../../../core/schedule/calendar';
import { openingFor } from '../../../core/schedule/window';
import { consentFor } from '../../../core/consent';
import { personTokens } from '../../../store/consent/person-tokens';
import { entryIn, findMessage, type LogEntry, messageId } from '../../../store/log/messages';
import { addToOutbox, type MessageInput, PRUNED } from '../../../store/log/outbox';
import { noteWrittenTo } from '../../../store/people/arrivals';
import { findPerson, withPeople } from '../../../store/people/people';
import { hasReceipt } from '../../../store/receipts';
import type { MessageRow } from '../../../store/schema';
import { newId, type Store } from '../../../store/store';
import { contextOfRow, unsubscribeUrlOf } from '../../context';
import { loadPerson } from '../../people';
import type { Runtime } from '../../runtime';
import { ruledBy, unlessExpired } from '../guard';
import type { Outgoing } from '../outgoing';

interface Request extends Pick<LogEntry, 'sender' | 'due_at'> {
  message: StandaloneMessage;
  subscriber: Subscriber;
  data: unknown;
  key: string | null | undefined;
  campaign?: ResolvedCampaign;
}

/** The subscriber under their present id. Without `loadSubscriber`, they get the details that the call has left out. */
export async function recipientOf({ store, settings }: Runtime, given: Subscriber): Promise<Subscriber> {
  const person = await findPerson(store, given.id);
  return settings.config.loadSubscriber ? { ...given, id: person.id } : filledIn(given, person);
}

/**
 * The id is salted, since whoever could guess it could forge the message's bounce. A key counts once, however it is
 * sent, and under whichever of the person's ids.
 */
export async function idOfMessage(
  { store }: Runtime,
  message: string,
  person: Subscriber,
  key?: string | null,
): Promise<string> {
  const idUnder = (id: string): string => messageId(store.salt, message, id, key ?? newId());
  for (const id of key ? (await findPerson(store, person.id)).formerIds.map(idUnder) : [])
    if ((await findMessage(store, id)) ?? (await hasReceipt(store, PRUNED, id))) return id;
  return idUnder(person.id);
}

/** Adds a message to the outbox, and notes its addresses. Only under a campaign do they become the person's. */
export function admitMessage(
  store: Store,
  entry: LogEntry,
  input: MessageInput,
  now: number,
): ReturnType<typeof addToOutbox> {
  return withPeople(store, { ids: [entry.subscriber_id] }, async (trx, people) => {
    const person = people.withId(entry.subscriber_id);
    const found = await addToOutbox(
      trx,
      { ...entry, subscriber_id: person.id },
      entry.sender === 'call' ? undefined : input,
      now,
    );
    if (found.row)
      await noteWrittenTo(trx, person, addressesOf(input.subscriber ?? {}), entry.campaign !== null);
    return found;
  });
}

/** Checks a request's data, and gives what the log is to hold of it. */
export async function describeMessage(runtime: Runtime, request: Request): Promise<[LogEntry, MessageInput]> {
  const { message, subscriber, key, campaign, sender, due_at } = request;
  const entry: LogEntry = {
    id: await idOfMessage(runtime, message.id, subscriber, key),
    kind: 'message',
    sender,
    subscription_id: null,
    campaign: campaign?.id ?? null,
    drip: message.id,
    occurrence: 0,
    subscriber_id: subscriber.id,
    key: key ?? null,
    ...channelOf(message, campaign),
    due_at,
  };
  return [
    entry,
    { subscriber, data: await acceptData(message.data, request.data, `Message "${message.id}"`) },
  ];
}

function channelOf(
  { send: { channel } }: StandaloneMessage,
  campaign: ResolvedCampaign | undefined,
): Pick<LogEntry, 'channel' | 'marketing'> {
  return { channel, marketing: Number(campaign?.transactional === false && channel !== 'action') };
}

/** Undefined if `loadSubscriber` does not find the person. */
export async function loadMessage(runtime: Runtime, row: MessageRow): Promise<Outgoing | undefined> {
  const { store, settings } = runtime;
  const message = messageIn(settings, row.drip);
  const campaign = row.campaign === null ? undefined : campaignIn(settings, row.campaign);
  const { subscriber: given = { id: row.subscriber_id }, data: json } = JSON.parse(
    row.input ?? '{}',
  ) as MessageInput;
  // A login code goes to the address that it was asked for, which may be one that the app has not stored yet.
  const subscriber = isBare(given) ? await loadPerson(runtime, { id: row.subscriber_id }) : given;
  if (!subscriber) return undefined;
  const where = `Message "${message.id}" rejects the stored data`;
  const data = await parseData(message.data, json, where, subscriber.timeZone ?? campaign?.timeZone);
  const context = contextOfRow(runtime, row, subscriber, data);

  const timeZone = campaign?.timeZone ?? 'UTC';
  const window = message.send.channel === 'sms' ? campaign?.textWindow : undefined;
  const expires = message.defaults.expires ?? settings.defaults.expires;
  const { opens } = openingFor(window, subscriber, timeZone, row.due_at);
  const mayExpire = expires && row.forced_at === null && row.sender !== 'call';
  const outgoing: Outgoing = {
    entry: { ...entryIn(row), ...channelOf(message, campaign) },
    send: message.send,
    context,
    campaign: campaign ?? { timeZone, hooks: [settings.config], transactional: true },
    guards: mayExpire ? unlessExpired(runtime, addSpan(opens, expires, subscriber.timeZone ?? timeZone)) : [],
    window,
    scopes: [],
    priority: 'urgent',
    retry: resolveRetry([settings.defaults, message.defaults]),
  };
  if (!campaign) return outgoing;

  const linked = { campaign: campaign.id, topic: campaign.topic, transactional: campaign.transactional };
  const token = (await personTokens(store, linked, [subscriber])).get(subscriber.id);
  return {
    ...outgoing,
    context: { ...context, unsubscribeUrl: unsubscribeUrlOf(runtime, token) },
    guards: [...outgoing.guards, ...ruledBy(!campaign.enabled && postpone('1h', 'the campaign is disabled'))],
    ...consentFor(campaign),
    priority: 'ordinary',
  };
}
