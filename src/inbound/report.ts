import { addressKey } from '../channels/address';
import type { Runtime } from '../runtime';
import { type ConsentChange, addSuppression } from '../store/consent';
import { type MailDelivery, ownRecipient, recipientsOf, recordMailDelivery } from '../store/incoming';
import { channelScope, MARKETING } from '../store/suppressions';
import type { MessageRow } from '../store/schema';
import { firstTime } from '../store/store';
import { wakeAll } from '../temporal/waking';
import type { Classified } from './classify';

/** Acts on a bounce or a complaint about a message, and returns whom it suppressed. Undefined if `id` is not new. */
export async function takeReport(
  runtime: Runtime,
  id: string,
  row: MessageRow,
  report: Classified,
): Promise<string[] | undefined> {
  const changes = report.kind === 'complaint' ? afterComplaint(row, report) : afterBounce(row, report);
  const affected = await runtime.store.transaction([], async (trx) => {
    // Without the receipt, a report read again would undo the lifting of its suppression.
    if (!(await firstTime(trx, 'reports', id))) return undefined;
    const stopped = [];
    for (const change of changes)
      stopped.push(...(await addSuppression(trx, change, runtime.now())).affected);
    const delivery = deliveryIn(report);
    if (delivery) await recordMailDelivery(trx, row.id, delivery);
    return stopped;
  });
  if (!affected) return undefined;
  await wakeAll(runtime, affected, 'unsubscribe');
  return changes.flatMap(({ party }) => party.addresses);
}

function afterBounce(row: MessageRow, { recipients = [] }: Classified): ConsentChange[] {
  const wentTo = recipientsOf(row);
  return recipients.flatMap(({ recipient, badAddress, diagnostic, status }) => {
    const address = recipient === undefined ? soleOf(wentTo) : addressKey(recipient);
    if (!badAddress || address === undefined || !wentTo.includes(address)) return [];
    const party = { addresses: [address] };
    return {
      party,
      scope: channelScope('email'),
      kind: 'bounce',
      source: 'mail',
      reason: diagnostic ?? status,
    };
  });
}

/** Mailbox providers often hide who complained, or name the address that the message was forwarded to. */
function afterComplaint(row: MessageRow, { recipient = '' }: Classified): ConsentChange[] {
  const [wentTo, own] = [recipientsOf(row), ownRecipient(row)];
  const address = wentTo.find((one) => one === addressKey(recipient)) ?? own ?? soleOf(wentTo);
  if (address === undefined) return [];
  const party = { subscriberId: address === own ? row.subscriber_id : undefined, addresses: [address] };
  return [{ party, scope: MARKETING, kind: 'complaint', source: 'mail', reason: 'Reported as spam' }];
}

function soleOf(addresses: string[]): string | undefined {
  return addresses.length === 1 ? addresses[0] : undefined;
}

function deliveryIn({ kind, action }: Classified): MailDelivery | undefined {
  if (kind === 'complaint') return 'complained';
  if (action === 'failed') return 'bounced';
  return action === 'delayed' || action === 'delivered' ? action : undefined;
}
