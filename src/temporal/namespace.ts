import { type Client, ScheduleAlreadyRunning, ScheduleNotFoundError } from '@temporalio/client';
import { SEARCH_ATTRIBUTES } from '../subscription/contract';
import { GRPC, grpcErrorIn } from './connection';
import { housekeepingScheduleId, queueMismatch } from './gateway';

// What Slowdrip keeps in a namespace besides workflows.

const KEYWORD = 2; // temporal.api.enums.v1.IndexedValueType

/** Registers our search attributes where that is allowed, and says whether they can be used. */
export async function registerSearchAttributes(client: Client): Promise<boolean> {
  const names = Object.values(SEARCH_ATTRIBUTES).map(({ name }) => name);
  try {
    const searchAttributes = Object.fromEntries(names.map((name) => [name, KEYWORD]));
    await client.connection.operatorService?.addSearchAttributes({
      namespace: client.options.namespace,
      searchAttributes,
    });
    return true;
  } catch (error) {
    if (grpcErrorIn(error)?.code === GRPC.alreadyExists) return true;
    // Temporal Cloud has them registered by other means. A query that names them tells whether someone has.
    return client.workflow.count(names.map((name) => `${name} = '-'`).join(' AND ')).then(
      () => true,
      () => false,
    );
  }
}

export async function scheduleHousekeeping(client: Client, taskQueue: string, store: string): Promise<void> {
  try {
    await client.schedule.create({
      scheduleId: housekeepingScheduleId(taskQueue),
      spec: { intervals: [{ every: '1m' }] },
      action: {
        type: 'startWorkflow',
        workflowType: 'dripHousekeeping',
        taskQueue,
        staticSummary: 'Finish what a crash or an outage cut short',
      },
      policies: { overlap: 'SKIP', catchupWindow: '1m' },
      memo: { store },
    });
  } catch (error) {
    if (!(error instanceof ScheduleAlreadyRunning)) throw error;
  }
}

/** Has the mailbox polled at this interval, or with none, no longer. The login stays in the worker's config. */
export async function scheduleMailbox(
  client: Client,
  taskQueue: string,
  every: number | undefined,
): Promise<void> {
  const handle = client.schedule.getHandle(`drip-mailbox:${taskQueue}`);
  if (every === undefined) {
    return handle.delete().catch((error: unknown) => {
      if (!(error instanceof ScheduleNotFoundError)) throw error;
    });
  }
  const spec = { intervals: [{ every }] };
  try {
    await client.schedule.create({
      scheduleId: handle.scheduleId,
      spec,
      action: {
        type: 'startWorkflow',
        workflowType: 'dripMailbox',
        taskQueue,
        staticSummary: 'Take bounces, complaints and replies from the mailbox',
      },
      policies: { overlap: 'SKIP', catchupWindow: '1m' },
      state: { triggerImmediately: true },
    });
  } catch (error) {
    if (!(error instanceof ScheduleAlreadyRunning)) throw error;
    await handle.update((schedule) => ({ ...schedule, spec }));
  }
}

/** The id of the store that the task queue's first worker had. */
export async function queueOwner(client: Client, taskQueue: string): Promise<string | undefined> {
  // No schedule means no worker yet, or a server that has no schedules.
  const schedule = await client.schedule
    .getHandle(housekeepingScheduleId(taskQueue))
    .describe()
    .catch(() => undefined);
  const owner = schedule?.memo?.store;
  return typeof owner === 'string' ? owner : undefined;
}

/** The error to give if the task queue belongs to a store other than this process's. */
export async function otherStoreOnQueue(
  client: Client,
  taskQueue: string,
  store: string,
): Promise<string | undefined> {
  return queueMismatch(taskQueue, await queueOwner(client, taskQueue), store);
}
