// Calls `onDelivery` at least once for a change of a message's `delivery`. A receipt is committed with the change
// and dropped after the call. Housekeeping calls the hook for each receipt that a crash has left behind.

import { messageOf } from '../../core/errors';
import { MINUTE, SECOND } from '../../core/schedule/duration';
import { findMessage } from '../../store/log/messages';
import { datedId, dropReceipt, firstTime, nameIn, receiptsBefore, renameReceipt } from '../../store/receipts';
import type { MessageRow } from '../../store/schema';
import { newId, type Store } from '../../store/store';
import { hasHook } from '../hooks';
import type { Runtime } from '../runtime';
import { hooksFor, tellAboutMessage } from './message-hooks';

const PENDING = 'delivery-hooks';

/** How long the process that recorded a change has for its hooks, before housekeeping takes them over. */
const GRACE = 15 * MINUTE;

/** After this long, a run of housekeeping leaves the remaining hooks to the next run. */
const RUN_TIME = 20 * SECOND;

/** Notes in `trx` that the hook is to be called. Returns the receipt's id, or undefined if there is no hook. */
export async function noteDeliveryHook(
  runtime: Runtime,
  trx: Store,
  row: MessageRow,
): Promise<string | undefined> {
  if (!hasHook(hooksFor(runtime, row), 'onDelivery')) return undefined;
  const receipt = datedId(runtime.now(), `${row.id}:${newId()}`);
  await firstTime(trx, PENDING, receipt);
  return receipt;
}

/** Tells the hook of the `delivery` that `row` has. Never rejects: after a failure, the receipt stays. */
export async function callDeliveryHook(runtime: Runtime, row: MessageRow, receipt: string): Promise<void> {
  try {
    await tellAboutMessage(runtime, row, 'onDelivery', {
      id: row.id,
      channel: row.channel,
      delivery: row.delivery ?? '',
      deliveryCode: row.delivery_code ?? undefined,
      deliveryReason: row.delivery_reason ?? undefined,
      badAddress: row.bad_address === 1,
    });
    await dropReceipt(runtime.store, PENDING, receipt);
  } catch (error) {
    runtime.log.error(
      { id: row.id, error: messageOf(error) },
      'onDelivery may have missed a report, and housekeeping will call it again',
    );
  }
}

/** Housekeeping's part. The hook is told of the message's latest `delivery`. */
export async function callMissedDeliveryHooks(runtime: Runtime): Promise<void> {
  const { store, settings, now } = runtime;
  const layers = [
    settings.config,
    ...[...settings.campaigns.values(), ...settings.broadcasts.values()].flatMap(({ hooks }) => hooks),
  ];
  if (!hasHook(layers, 'onDelivery')) return;
  const startedAt = now();
  for (const missed of await receiptsBefore(store, PENDING, startedAt - GRACE)) {
    if (now() > startedAt + RUN_TIME) return;
    // With a new date, a receipt that fails again waits behind the others.
    const receipt = datedId(now(), nameIn(missed));
    if (!(await renameReceipt(store, PENDING, missed, receipt))) continue;
    const [messageId = ''] = nameIn(receipt).split(':');
    const row = await findMessage(store, messageId);
    await (row?.delivery ? callDeliveryHook(runtime, row, receipt) : dropReceipt(store, PENDING, receipt));
  }
}
