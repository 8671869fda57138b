import { setTimeout as sleep } from 'node:timers/promises';
import { ApplicationFailure, WorkflowNotFoundError } from '@temporalio/common';
import { TestWorkflowEnvironment } from '@temporalio/testing';
import { type ActivityInterceptorsFactory, Runtime as SdkRuntime } from '@temporalio/worker';
import { findServer } from '../cli/dev/binaries';
import { plainLogger, say } from '../cli/terminal';
import { SlowdripError } from '../core/errors';
import { hasPendingWork } from '../core/subscription/subscription';
import { type Gateway, refuelWorkflowId } from '../engine/gateway';
import type { Runtime } from '../engine/runtime';
import { listRuns } from '../store/broadcasts/runs';
import { fromRow } from '../store/subscriptions/subscriptions';
import { installSdkLogging } from '../worker/sdk-logging';
import { type Worker, workerOn } from '../worker/start';
import type { Engine } from './kit-engine';

const PATIENCE = 30_000;

/** How long a signal waits for its workflow's task or activity to end. An activity that is being retried never does. */
const SIGNAL_PATIENCE = 1000;

/** The real workflows and a real worker, on Temporal's time-skipping server. Its clock also ticks by itself. */
export async function temporalEngine(start: number | undefined): Promise<Engine> {
  if (start !== undefined && start < Date.now()) {
    throw new SlowdripError(
      'invalid-input',
      "now: Temporal's test server starts at the present and only goes forward, so give a later time",
    );
  }
  // The SDK's default logger prints each change of a worker's state. A logger that the test has installed stays.
  if (SdkRuntime.instantiator === undefined) installSdkLogging(plainLogger);
  const server = await TestWorkflowEnvironment.createTimeSkipping({
    server: { executable: await findServer('test', { say }), startupTimeout: '30s' },
  });
  let [ahead, idleUntil] = [0, 0];
  let runtime: Runtime;
  let worker: Worker | undefined;
  const now = (): number => Date.now() + ahead;

  async function skipTo(time: number): Promise<void> {
    if (time <= now()) return;
    await server.sleep(Math.ceil(time - now()));
    ahead = Math.max(ahead, time - Date.now());
  }

  async function readClock(): Promise<void> {
    const time = await server.currentTimeMs();
    ahead = Math.max(ahead, time - Date.now());
  }

  // The server skips no time while a task waits for a worker. So in an outage the worker stays, and turns work away.
  const outage: ActivityInterceptorsFactory = ({ info }) => ({
    inbound: {
      async execute(input, next) {
        await readClock();
        const left = idleUntil - now();
        if (left <= 0 || info.activityType === 'dripHear') return next(input);
        throw ApplicationFailure.create({ message: 'No worker', nextRetryDelay: left, category: 'BENIGN' });
      },
    },
  });

  async function isBusy(): Promise<boolean> {
    const { store, gateway, settings } = runtime;
    const subscriptions = (await store.db.selectFrom('slowdrip_subscriptions').selectAll().execute()).map(
      fromRow,
    );
    const busy = subscriptions.some((subscription) => {
      const { waiting, next, nextDecision } = subscription.progress;
      if (waiting?.for === 'error') return false;
      return (
        hasPendingWork(subscription) ||
        (subscription.state === 'active' &&
          waiting?.for !== 'disabled' &&
          waiting?.for !== 'exclusive' &&
          [next, nextDecision].some((step) => (step?.at ?? Infinity) <= now()))
      );
    });
    const messages = await store.db
      .selectFrom('slowdrip_messages')
      .select('id')
      .where('sender', '<>', 'subscription')
      .where((eb) =>
        eb.or([
          eb('status', '=', 'sending'),
          eb.and([eb('status', '=', 'scheduled'), eb('sender', '=', 'outbox'), eb('wake_at', '<=', now())]),
        ]),
      )
      .execute();
    const refuels = [...settings.campaigns.keys()].flatMap((id) =>
      [{ catchUp: false }, { catchUp: true }, { catchUp: false, resume: true as const }].map((kind) =>
        refuelWorkflowId(settings.taskQueue, { campaign: id, ...kind }),
      ),
    );
    return (
      busy ||
      (await listRuns(store, { unfinished: true })).some(
        (run) => run.check_at !== null || run.wake_at <= now(),
      ) ||
      messages.length > 0 ||
      (await Promise.all(refuels.map((id) => gateway.inspect(id)))).some(
        (inspection) => inspection?.state === 'running',
      )
    );
  }

  async function settle(): Promise<void> {
    // Twice running, since a refuel hands its work on to the subscriptions.
    for (const deadline = Date.now() + PATIENCE; (await isBusy()) || (await isBusy()); await sleep(5)) {
      if (Date.now() > deadline)
        throw new Error(`The test kit's worker was still busy after ${PATIENCE / 1000} s`);
    }
  }

  async function isMidStep(workflowId: string): Promise<boolean> {
    const history = await server.client.workflow
      .getHandle(workflowId)
      .fetchHistory()
      .catch(() => undefined);
    const last = history?.events?.at(-1);
    return !!(
      last?.workflowTaskScheduledEventAttributes ??
      last?.workflowTaskStartedEventAttributes ??
      last?.activityTaskScheduledEventAttributes
    );
  }

  /**
   * A signal has a workflow cancel its activity. If that activity ends at the same moment, the test server can leave the
   * workflow's task unfinished for good. So a workflow's signals go one at a time, each when it is at rest.
   */
  function whenAtRest(signal: Gateway['signal']): Gateway['signal'] {
    const latest = new Map<string, Promise<unknown>>();
    return (workflowId, ...rest) => {
      const send = async (): Promise<boolean> => {
        const deadline = Date.now() + SIGNAL_PATIENCE;
        while (Date.now() < deadline && (await isMidStep(workflowId))) await sleep(5);
        return signal(workflowId, ...rest);
      };
      const sent = (latest.get(workflowId) ?? Promise.resolve()).then(send, send);
      latest.set(workflowId, sent);
      return sent;
    };
  }

  /** The test server can neither list nor delete workflows, so `forget` terminates them there. */
  async function terminateAll(workflowIds: string[]): Promise<void> {
    for (const id of workflowIds)
      await server.client.workflow
        .getHandle(id)
        .terminate()
        .catch((error: unknown) => {
          if (!(error instanceof WorkflowNotFoundError)) throw error;
        });
  }

  await skipTo(start ?? 0);
  return {
    address: server.address,
    overrides: { now },
    async start(given) {
      runtime = given;
      runtime.gateway.remove = terminateAll;
      runtime.gateway.signal = whenAtRest(runtime.gateway.signal.bind(runtime.gateway));
      worker = await workerOn(runtime, {
        interceptors: { activity: [outage] },
        maxConcurrentWorkflowTaskPolls: 4,
        maxConcurrentActivityTaskPolls: 4,
      });
      void worker.run().catch(() => undefined); // stop() reports it
    },
    async runUntil(time) {
      await settle();
      if (time <= now()) return;
      await skipTo(time);
      await settle();
    },
    async idleUntil(time) {
      idleUntil = time;
      await skipTo(time);
    },
    stop: () => Promise.resolve(worker?.stop()).finally(() => server.teardown()),
  };
}
