// Decides whom a report about an email concerns, and which suppression follows from it. A report that came by mail
// and one that came by webhook go by the same rules.

import { addressKey } from '../../core/message/address';
import type { ConsentChange } from '../../store/consent/changes';
import { channelScope, type Contact, MARKETING } from '../../store/consent/suppressions';
import { ownRecipient, recipientsOf } from '../../store/log/messages';
import type { MessageRow } from '../../store/schema';

/** The address that a bounce is about, if the message went to it. A bounce that names none means the only one. */
export function bouncedAddress(row: MessageRow, named: string | undefined): string | undefined {
  const wentTo = recipientsOf(row);
  return named === undefined ? soleOf(wentTo) : wentTo.find((address) => address === addressKey(named));
}

/** The recipient that an address stands for. People use aliases, and mailbox providers often hide who complained. */
export function recipientAt(row: MessageRow, named = ''): Contact | undefined {
  const own = ownRecipient(row);
  const address = bouncedAddress(row, named) ?? own ?? soleOf(recipientsOf(row));
  if (address === undefined) return undefined;
  return { subscriberId: address === own ? row.subscriber_id : undefined, addresses: [address] };
}

/** Whether an address is that of someone who got the subscriber's message too. Their fate is not the row's. */
export function isCopy(row: MessageRow, named = ''): boolean {
  const [address, own] = [bouncedAddress(row, named), ownRecipient(row)];
  return address !== undefined && own !== undefined && address !== own;
}

export function afterHardBounce(address: string, source: string, reason: string | undefined): ConsentChange {
  return { contact: { addresses: [address] }, scope: channelScope('email'), kind: 'bounce', source, reason };
}

export function afterComplaint(contact: Contact, source: string): ConsentChange {
  return { contact, scope: MARKETING, kind: 'complaint', source, reason: 'Reported as spam' };
}

function soleOf(addresses: string[]): string | undefined {
  return addresses.length === 1 ? addresses[0] : undefined;
}
