// Brings a subscription's workflow in line with a change that the store already has: signals the workflow, starts it
// again if it is gone, or ends the subscription if the workflow was terminated.

import { messageOf, SlowdripError } from '../../core/errors';
import { redact } from '../../core/redact';
import { isOpen, type SignalName } from '../../core/subscription/contract';
import { hasPendingWork, type Subscription } from '../../core/subscription/subscription';
import { describeLocation } from '../../store/location';
import { commandSubscription } from '../../store/subscriptions/subscriptions';
import { type Inspection, queueMismatch } from '../gateway';
import type { Runtime } from '../runtime';

/** Tells the workflow that the store has news, starting it again if it is gone. */
export async function wake(runtime: Runtime, subscription: Subscription, signal: SignalName): Promise<void> {
  const reason = subscription.reason && redact(subscription.reason).slice(0, 500);
  const send = (): Promise<boolean> => runtime.gateway.signal(subscription.workflowId, signal, reason);
  if (await send()) return;
  // A workflow that someone else has just started may have read the store before this change.
  if ((await revive(runtime, subscription)).wasRunning) await send();
}

/** Never rejects: the change is committed already, and housekeeping sends the signals that fail here. */
export async function wakeAll(
  runtime: Runtime,
  subscriptions: Subscription[],
  signal: SignalName,
): Promise<void> {
  const results = await Promise.allSettled(
    subscriptions.map((subscription) => wake(runtime, subscription, signal)),
  );
  const failure = results.find((result) => result.status === 'rejected');
  if (failure)
    runtime.log.warn(
      {},
      `The change is recorded and holds, and housekeeping will tell the workflow. ${messageOf(failure.reason)}`,
    );
}

/** Makes sure that a subscription with anything left to do has a running workflow. */
export async function revive(
  runtime: Runtime,
  known: Subscription,
): Promise<{ subscription: Subscription; wasRunning: boolean }> {
  const inspection = await inspect(runtime, known.workflowId);
  if (inspection?.state === 'running') return { subscription: known, wasRunning: true };
  const subscription = await endIfTerminated(runtime, known, inspection);
  const needed = isOpen(subscription.state) || hasPendingWork(subscription);
  return { subscription, wasRunning: needed && !(await runtime.gateway.start(subscription)) };
}

/** A terminated workflow cannot end its own subscription, so the process that notices the termination does. */
export async function endIfTerminated(
  { store, now }: Runtime,
  subscription: Subscription,
  inspection: Inspection | undefined,
): Promise<Subscription> {
  if (inspection?.state !== 'terminated' || inspection.subscription !== subscription.id) return subscription;
  return (
    await commandSubscription(store, subscription, { name: 'end', reason: 'terminated in Temporal' }, now())
  ).subscription;
}

/** Describes a workflow, and throws if it is running on another store. */
export async function inspect(runtime: Runtime, workflowId: string): Promise<Inspection | undefined> {
  const inspection = await runtime.gateway.inspect(workflowId);
  if (inspection?.state === 'running') checkStore(runtime, inspection.store);
  return inspection;
}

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
