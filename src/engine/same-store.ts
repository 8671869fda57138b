// Refuses a process whose store is not the one that a workflow or the task queue belongs to. Two stores would send
// twice and miss each other's opt-outs.

import { SlowdripError } from '../core/errors';
import { describeLocation } from '../store/location';
import { housekeepingScheduleId } from './gateway';
import type { Runtime } from './runtime';

export function checkStore({ store, settings }: Runtime, expected: string | undefined): void {
  if (expected === undefined || expected === store.id) return;
  throw new SlowdripError(
    'store-mismatch',
    `This began on a different store (${expected}) than the one this process has (${store.id}, at ${describeLocation(settings.store)}). ` +
      'Two stores would send twice and miss opt-outs: give every client and worker the same SLOWDRIP_DATABASE_URL.',
  );
}

/**
 * Throws `store-mismatch` if the task queue belongs to another store, where the workers would never see what is
 * written here. Passes within two seconds if Temporal does not answer, so that an opt-out is still recorded.
 */
export async function assertSameStore({ gateway, settings, store }: Runtime): Promise<void> {
  const mismatch = queueMismatch(settings.taskQueue, await gateway.queueOwner(), store.id);
  if (mismatch) throw new SlowdripError('store-mismatch', mismatch);
}

/** The error to give if the task queue's `owner` is a store other than this process's. */
export function queueMismatch(
  taskQueue: string,
  owner: string | undefined,
  store: string,
): string | undefined {
  if (owner === undefined || owner === store) return undefined;
  return (
    `Task queue "${taskQueue}" belongs to store ${owner}, but this process has store ${store}. Two stores would send twice and miss opt-outs: ` +
    `give every client and worker the same SLOWDRIP_DATABASE_URL. If that store is gone for good, delete the schedule "${housekeepingScheduleId(taskQueue)}" and restart the workers.`
  );
}
