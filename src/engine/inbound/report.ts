import type { Classified } from '../../channels/email/incoming/classify';
import { addressKey } from '../../core/message/address';
import { addSuppression, type ConsentChange } from '../../store/consent/changes';
import { channelScope, storedContact, MARKETING, type Contact } from '../../store/consent/suppressions';
import type { Delivery } from '../../store/log/delivery-reports';
import { ownRecipient, recipientsOf } from '../../store/log/incoming';
import type { MessageRow } from '../../store/schema';
import { firstTime } from '../../store/store';
import type { Runtime } from '../runtime';
import { wakeAll } from '../subscriptions/waking';
import { recordDelivery } from './delivery';

/** Acts on a bounce or a complaint about a message, and returns whom it suppressed. Undefined if `id` is not new. */
export async function takeReport(
  runtime: Runtime,
  id: string,
  row: MessageRow,
  report: Classified,
): Promise<string[] | undefined> {
  const suppressions = report.kind === 'complaint' ? afterComplaint(row, report) : afterBounce(row, report);
  const isNew = await recordDelivery(runtime, row, { id, ...deliveryIn(report), suppressions });
  return isNew ? suppressions.flatMap(({ contact }) => contact.addresses) : undefined;
}

/** Opts the writer of a reply out of marketing, once per `id`, and returns the address that it suppressed. */
export async function takeOptOut(
  runtime: Runtime,
  id: string,
  row: MessageRow,
  from: string,
): Promise<string[]> {
  const { store, now } = runtime;
  const writer = recipientAt(row, from);
  if (!writer) return [];
  // As on the unsubscribe page, it covers every address that the person is known by.
  const contact =
    writer.subscriberId === undefined ? writer : await storedContact(store, writer.subscriberId);
  const change = { contact, scope: MARKETING, source: 'mail', reason: 'Asked in a reply' };
  // Without the receipt, a reply read again would undo a later resubscription.
  const result = await store.transaction([], async (trx) =>
    (await firstTime(trx, 'opt-outs', id)) ? addSuppression(trx, change, now()) : undefined,
  );
  if (!result) return [];
  await wakeAll(runtime, result.affected, 'unsubscribe');
  return writer.addresses;
}

function afterBounce(row: MessageRow, { recipients = [] }: Classified): ConsentChange[] {
  const wentTo = recipientsOf(row);
  return recipients.flatMap(({ recipient, badAddress, diagnostic, status }) => {
    const address = recipient === undefined ? soleOf(wentTo) : addressKey(recipient);
    if (!badAddress || address === undefined || !wentTo.includes(address)) return [];
    const contact = { addresses: [address] };
    return {
      contact,
      scope: channelScope('email'),
      kind: 'bounce',
      source: 'mail',
      reason: diagnostic ?? status,
    };
  });
}

function afterComplaint(row: MessageRow, { recipient = '' }: Classified): ConsentChange[] {
  const contact = recipientAt(row, recipient);
  return contact
    ? [{ contact, scope: MARKETING, kind: 'complaint', source: 'mail', reason: 'Reported as spam' }]
    : [];
}

/** The recipient that an address stands for. People use aliases, and mailbox providers often hide who complained. */
function recipientAt(row: MessageRow, named: string): Contact | undefined {
  const [wentTo, own] = [recipientsOf(row), ownRecipient(row)];
  const address = wentTo.find((one) => one === addressKey(named)) ?? own ?? soleOf(wentTo);
  if (address === undefined) return undefined;
  return { subscriberId: address === own ? row.subscriber_id : undefined, addresses: [address] };
}

function soleOf(addresses: string[]): string | undefined {
  return addresses.length === 1 ? addresses[0] : undefined;
}

function deliveryIn({ kind, action, status, diagnostic }: Classified): Delivery | undefined {
  if (kind === 'complaint') return { delivery: 'complained' };
  if (action === 'delivered') return { delivery: action };
  if (action !== 'failed' && action !== 'delayed') return undefined;
  return { delivery: action === 'failed' ? 'bounced' : action, code: status, reason: diagnostic };
}
