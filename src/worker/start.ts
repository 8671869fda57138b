import { NativeConnection, Worker as TemporalWorker, type WorkerOptions } from '@temporalio/worker';
import { SlowdripError } from '../errors';
import { type Health, healthOf } from '../operations/health';
import type { Runtime } from '../runtime';
import { readMeta } from '../store/meta';
import { unreachable } from '../temporal/connection';
import { workflowBundle } from './bundle';
import { prepareActivities } from './startup';

/** A worker that is ready to poll. */
export interface Worker {
  /** Polls until `stop`. Rejects if the worker fails. */
  run(): Promise<void>;
  /** Finishes the sends in flight, then closes every connection. */
  stop(): Promise<void>;
  /** Whether it is polling, and the store and Temporal answer. Takes three seconds at most, and never rejects. */
  health(): Promise<Health>;
  /** Its metrics in Prometheus's text format. Needs the option `metrics: true`. */
  metrics(): Promise<string>;
}

/** Options for Temporal's own worker, to use in place of ours. */
export type Tuning = Partial<
  Omit<
    WorkerOptions,
    'connection' | 'namespace' | 'taskQueue' | 'activities' | 'workflowsPath' | 'workflowBundle'
  >
>;

/** `metrics: true` has the worker count and time its messages. The rest goes to Temporal's own worker. */
export type WorkerSettings = Tuning & { metrics?: boolean };

/** Subscriptions sleep for days, so most wake-ups find no cached workflow: many pollers matter more than a large cache. */
export const TUNING: Tuning = {
  maxCachedWorkflows: 200,
  maxConcurrentWorkflowTaskExecutions: 64,
  maxConcurrentWorkflowTaskPolls: 32,
  maxConcurrentActivityTaskPolls: 20,
  nonStickyToStickyPollRatio: 0.8,
  maxHeartbeatThrottleInterval: '4s',
  // Nothing in flight is ever cancelled, since a send cut short would be uncertain.
  shutdownGraceTime: '15m',
};

/** Takes over the runtime, and closes it when the worker stops or fails to start. */
export async function workerOn(
  runtime: Runtime,
  { metrics: metered, ...tuning }: WorkerSettings = {},
): Promise<Worker> {
  const { temporal, taskQueue } = runtime.settings;
  const { address, namespace, apiKey, tls, dataConverter } = temporal;
  let connection: NativeConnection | undefined;
  const close = async (): Promise<void> => {
    await connection?.close();
    await runtime.close();
  };
  try {
    const metrics = metered ? (await import('../operations/metrics')).openMetrics(runtime) : undefined;
    runtime.meter = metrics?.meter;
    const activities = await prepareActivities(runtime);
    connection = await NativeConnection.connect({
      address,
      apiKey,
      tls,
      metadata: { 'temporal-namespace': namespace },
    }).catch((error: unknown) => {
      throw unreachable(temporal, error);
    });
    const worker = await TemporalWorker.create({
      ...TUNING,
      dataConverter,
      ...tuning,
      connection,
      namespace,
      taskQueue,
      activities,
      workflowBundle: await workflowBundle(),
    });
    const { workflowService } = connection;
    let running: Promise<void> | undefined;
    const run = (): Promise<void> => (running ??= worker.run().finally(close));
    return {
      run,
      async stop() {
        // Only a worker that has run lets go of its connection.
        const stopped = run();
        if (worker.getState() === 'RUNNING') worker.shutdown();
        await stopped;
      },
      async health() {
        const state = worker.getState();
        if (state !== 'RUNNING') return { ready: false, problems: [`worker: ${state.toLowerCase()}`] };
        return healthOf({
          store: () => readMeta(runtime.store.db, 'id'),
          temporal: () => workflowService.getSystemInfo({}),
        });
      },
      async metrics() {
        if (metrics) return metrics.read();
        throw new SlowdripError(
          'refused',
          'This worker keeps no metrics; make it with createWorker(config, { metrics: true })',
        );
      },
    };
  } catch (error) {
    await close();
    throw error;
  }
}
