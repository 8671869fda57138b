// Acts on one event of a mail provider's webhook: moves the `delivery` of the message that it is about, suppresses
// a dead address, and records a complaint or an unsubscribe. A suppression needs no message, only an address.

import type { ProviderEvent } from '../../channels/email/webhooks/webhook';
import { addressKey } from '../../core/message/address';
import type { ConsentChange } from '../../store/consent/changes';
import { erase } from '../../store/consent/forgetting';
import {
  type Contact,
  hashOf,
  MARKETING,
  peopleAt,
  storedContact,
  suppressionsOf,
} from '../../store/consent/suppressions';
import { confirmSent } from '../../store/log/delivery-reports';
import { ownRecipient, recipientsOf } from '../../store/log/messages';
import type { MessageRow } from '../../store/schema';
import type { Store } from '../../store/store';
import type { Runtime } from '../runtime';
import { afterComplaint, afterHardBounce, bouncedAddress, isCopy } from './consequences';
import { type FollowUp, recordDeliveryReport } from './delivery-report';
import { matchEvent } from './match-event';

const NO_MENTIONS = { receiptOwners: [], suppressionHashes: [], copyIds: [] };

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

  const suppressions =
    address === undefined ? [] : await optOutsIn(store, event, contactAt(address, row), source);
  if (badAddress) suppressions.push(afterHardBounce(address, source, reason ?? code));
  if (suppressions.length === 0 && !(ownRow && delivery)) return undefined;

  // If the email was ours and its recipient is unknown, they have been forgotten. Only a hash of them may be kept.
  const wasOurs = isStranger || (!row && event.ourId !== undefined);
  const forgotten = wasOurs && address !== undefined && (await isUnknown(store, address));

  if (ownRow && delivery && byId && ownRow.status !== 'sent')
    await confirmSent(store, ownRow.id, { providerId, delivery }, now());
  const followUp = await recordDeliveryReport(runtime, ownRow, {
    // An event that suppresses nobody needs no receipt, since `delivery` only moves forward.
    id: suppressions.length > 0 ? receiptFor(store, source, event) : undefined,
    result: delivery && { delivery, code, reason, badAddress },
    suppressions,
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

async function optOutsIn(
  store: Store,
  { optOut }: ProviderEvent,
  contact: Contact,
  source: string,
): Promise<ConsentChange[]> {
  if (optOut === undefined) return [];
  if (optOut === 'complaint') return [afterComplaint(contact, source)];
  // As on the unsubscribe page, the opt-out covers every address that the person is known by.
  const whole =
    contact.subscriberId === undefined ? contact : await storedContact(store, contact.subscriberId);
  return [{ contact: whole, scope: MARKETING, source, reason: 'Unsubscribed at the provider' }];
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
