// Acts on one event of a mail provider's webhook: moves the `delivery` of the message that it is about, suppresses
// a dead address, and records a complaint or an unsubscribe. A suppression needs no message, only an address.
import { type ProviderEvent, Refusal, type Webhook } from '../../channels/email/webhooks/webhook';
import { addressKey } from '../../core/message/address';
import { MARKETING } from '../../core/consent';
import type { ConsentChange } from '../../store/consent/changes';
import { erase } from '../../store/consent/forgetting';
import { type Contact, hashOf, suppressionsOf } from '../../store/consent/suppressions';
import { confirmSent } from '../../store/log/delivery-reports';
import { ownRecipient, recipientsOf } from '../../store/log/messages';
import { peopleAt } from '../../store/people/people';
import { datedId, dropReceiptsBefore, firstTime, hasReceipt } from '../../store/receipts';
import type { MessageRow } from '../../store/schema';
import type { Store } from '../../store/store';
import type { Runtime } from '../runtime';
import { assertSameStore } from '../same-store';
import {
  afterComplaint,
  afterHardBounce,
  bouncedAddress,
  type FollowUp,
  isCopy,
  recordDeliveryReport,
} from './delivery-report';
import { matchEvent } from './match';

const NO_MENTIONS = { receiptOwners: [], suppressionHashes: [], addressIds: [], copyIds: [] };

/** Commits the event. `source` names the provider. Returns undefined if the event was a repeat or changed nothing. */
export async function takeProviderEvent(
  runtime: Runtime,
  source: string,
  event: ProviderEvent,
): Promise<FollowUp | undefined> {
  const { store, now } = runtime;
  const { row, byId } = (await matchEvent(runtime, event)) ?? {};
  const { delivery, code, reason, recipient, providerId } = event;
  const address = addressIn(event, row);
  // A stranger is an address that the message did not go to, such as one to which the provider adds a copy.
  const isStranger = row !== undefined && recipient !== undefined && !bouncedAddress(row, recipient);
  const badAddress = event.badAddress === true && address !== undefined && !isStranger;
  const ownRow = row && !isStranger && !isCopy(row, recipient) ? row : undefined;

  const suppressions = address === undefined ? [] : optOutsIn(event, contactAt(address, row), source);
  if (badAddress) suppressions.push(afterHardBounce(address, source, reason ?? code));
  if (suppressions.length === 0 && !(ownRow && delivery)) return undefined;

  // If the email was ours and its recipient is unknown, they have been forgotten. Only a hash of them may be kept.
  const wasOurs = isStranger || (!row && event.ourId !== undefined);
  const forgotten = wasOurs && address !== undefined && (await isUnknown(store, address));

  const unsent = byId && event.unsent ? { cause: event.unsent, providerId } : undefined;
  if (ownRow && delivery && byId && !unsent && ownRow.status !== 'sent')
    await confirmSent(store, ownRow.id, { providerId, delivery }, now());
  const followUp = await recordDeliveryReport(runtime, ownRow, {
    // Other events need no receipt, since `delivery` only moves forward.
    id: suppressions.length > 0 || unsent ? receiptFor(store, source, event) : undefined,
    result: delivery && { delivery, code, reason, badAddress, at: event.at ?? now() },
    suppressions,
    unsent,
  });
  if (forgotten) await erase(store, { addresses: [address] }, NO_MENTIONS);
  return followUp;
}

/** The address that an event is about, if that is certain. */
function addressIn(
  { recipient, recipientIsGuess }: ProviderEvent,
  row: MessageRow | undefined,
): string | undefined {
  if (row && recipientIsGuess && recipientsOf(row).length > 1) return undefined;
  return recipient === undefined ? row && bouncedAddress(row, undefined) : addressKey(recipient);
}

function contactAt(address: string, row: MessageRow | undefined): Contact {
  return {
    subscriberId: row && ownRecipient(row) === address ? row.subscriber_id : undefined,
    addresses: [address],
  };
}

function optOutsIn({ optOut }: ProviderEvent, contact: Contact, source: string): ConsentChange[] {
  if (optOut === undefined) return [];
  if (optOut === 'complaint') return [afterComplaint(contact, source)];
  return [{ contact, scope: MARKETING, source, reason: 'Unsubscribed at the provider' }];
}

/** A hash, since a receipt outlives `forget`. One event may name several recipients, and not every id is unique. */
function receiptFor(store: Store, source: string, event: ProviderEvent): string {
  const { id, at, delivery, optOut, recipient, providerId } = event;
  return hashOf(store, JSON.stringify([source, id ?? at, delivery, optOut, recipient, providerId]));
}

async function isUnknown(store: Store, address: string): Promise<boolean> {
  const suppressions = await suppressionsOf(store, { addresses: [address] });
  return suppressions.every((row) => row.address === null) && (await peopleAt(store, address)).length === 0;
}

// Commits the events of a verified webhook, one by one. If the store fails midway, the provider sends all of them
// again, and those that were committed count once.

const TOKENS = 'webhook-tokens';

/** `afterwards` is handed the work that need not hold the answer up. It is called even if an event fails. */
export async function takeWebhook(
  runtime: Runtime,
  provider: string,
  { events, token, notice }: Webhook,
  afterwards: (work: Promise<void>) => Promise<void>,
): Promise<void> {
  if (notice) runtime.log[notice.level]({ provider }, notice.text);
  await assertSameStore(runtime);
  if (token) await spendToken(runtime, token);
  const followUps: (FollowUp | undefined)[] = [];
  try {
    for (const event of events) followUps.push(await takeProviderEvent(runtime, provider, event));
  } finally {
    await afterwards(inOrder(followUps));
  }
}

async function inOrder(followUps: (FollowUp | undefined)[]): Promise<void> {
  for (const followUp of followUps) await followUp?.();
}

/** Ties a token to the first content that it came with. A retry passes, and a forgery under the same token does not. */
async function spendToken(
  { store, now }: Runtime,
  { value, content, expiresAt }: NonNullable<Webhook['token']>,
): Promise<void> {
  const spent = datedId(expiresAt, hashOf(store, value));
  const spentOn = `${spent}:${hashOf(store, content)}`;
  const isGood = await store.transaction([spent], async (trx) =>
    (await firstTime(trx, TOKENS, spent))
      ? firstTime(trx, TOKENS, spentOn)
      : hasReceipt(trx, TOKENS, spentOn),
  );
  if (!isGood) throw new Refusal('its token has been used for another event.');
  await dropReceiptsBefore(store, TOKENS, now());
}
