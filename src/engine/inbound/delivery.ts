// Every report on a message that was sent ends here, whether Twilio, a bounce or a provider's webhook brought it.
import { addressesIn } from '../../channels/email/incoming/mail';
import { addressKey } from '../../core/message/address';
import { hide } from '../../core/redact';
import { addSuppression, type ConsentChange } from '../../store/consent/changes';
import { advanceDelivery, type Delivery, isLaterDelivery } from '../../store/log/delivery-reports';
import { findMessage } from '../../store/log/messages';
import type { MessageRow } from '../../store/schema';
import { firstTime } from '../../store/store';
import type { Runtime } from '../runtime';
import { wakeAll } from '../subscriptions/waking';

interface DeliveryReport extends Partial<Delivery> {
  /** Names the report, so that it counts once. A report without one counts only if it changes `delivery`. */
  id?: string;
  /** What follows from the report, committed with it. */
  suppressions: ConsentChange[];
}

const FAILURES = ['undelivered', 'failed', 'bounced', 'complained'];

/** Records what became of a message. Returns false for a repeat, which must not restore a lifted suppression. */
export async function recordDelivery(
  runtime: Runtime,
  row: MessageRow,
  report: DeliveryReport,
): Promise<boolean> {
  const { id, delivery, code, suppressions } = report;
  const reason = report.reason && withoutOthers(report.reason, row);
  const result = await runtime.store.transaction([`delivery:${row.id}`], async (trx) => {
    const isNew =
      id === undefined
        ? isLaterDelivery(await findMessage(trx, row.id), delivery)
        : await firstTime(trx, 'reports', id);
    if (!isNew) return undefined;
    // Consent's locks come before the row's, as they do in a claim.
    const stopped = [];
    for (const change of suppressions)
      stopped.push(...(await addSuppression(trx, change, runtime.now())).affected);
    const changed = delivery !== undefined && (await advanceDelivery(trx, row, { delivery, code, reason }));
    return { stopped, changed };
  });
  if (!result) return false;

  if (result.changed && FAILURES.includes(delivery ?? '')) {
    const { campaign, drip, channel } = row;
    runtime.log.warn(
      {
        id: row.id,
        campaign: campaign ?? undefined,
        drip,
        channel,
        delivery,
        deliveryCode: code,
        deliveryReason: reason,
      },
      delivery === 'complained' ? 'A message was reported as spam' : 'A message that was sent did not arrive',
    );
  }
  await wakeAll(runtime, result.stopped, 'unsubscribe');
  return true;
}

/** The row is erased with its own person, so it must not hold the address of anybody else. */
function withoutOthers(reason: string, row: MessageRow): string {
  const others = addressesIn(reason).filter((address) => addressKey(address) !== row.own_address);
  return hide(reason, others, '[address]');
}
