import { ApplicationFailure } from '@temporalio/common';
import { Worker } from '@temporalio/worker';
import { openRuntime } from '../../dist/client/open-runtime';
import { resolveSettings } from '../../dist/config/settings';
import { workflowBundle } from '../../dist/worker/bundle';
import { housekeepingWatch } from '../../dist/worker/housekeeping-watch';
import { type App, quietSdk, startApp } from '../support/app';
import { startTimeSkipping } from '../support/temporal';
import { until } from '../support/wait';

const MINUTE = 60_000;

describe('on a real server', () => {
  let app: App;
  const schedule = () => app.bare.schedule.getHandle('drip-housekeeping:slowdrip');
  const running = async () => (await schedule().describe()).info.runningActions[0]?.workflow.workflowId;

  /** Waits for one run, other than `former`, to have made three rounds. */
  const lasting = (former?: string) =>
    until(async () => {
      const id = await running();
      if (!id || id === former) return undefined;
      const { events } = await app.bare.workflow.getHandle(id).fetchHistory();
      return events!.filter((event) => event.timerFiredEventAttributes).length >= 2 && id;
    }, 'a run of several rounds');

  beforeAll(async () => void (app = await startApp({ housekeeping: { every: '1s' } }, { worker: false })));
  afterAll(() => app.stop());

  test("an earlier release's Schedule comes to start lasting runs, which another worker's start leaves alone", async () => {
    await app.bare.schedule.create({
      scheduleId: schedule().scheduleId,
      spec: { intervals: [{ every: '1s' }] },
      action: {
        type: 'startWorkflow',
        workflowType: 'dripHousekeeping',
        taskQueue: 'slowdrip',
        workflowExecutionTimeout: '10m',
      },
      policies: { overlap: 'SKIP' },
    });
    await until(running);
    await app.startWorker();
    const id = await lasting();
    await app.stopWorker();
    await app.startWorker();
    expect(await running()).toBe(id);
  });

  test.each(['terminate', 'cancel'] as const)('after a %s, another run starts', async (stop) => {
    const id = await lasting();
    await app.bare.workflow.getHandle(id)[stop]();
    expect(await lasting(id)).not.toBe(id);
  });

  test('a worker terminates a run that has made no progress for ten minutes, and no sooner', async () => {
    const handle = app.bare.workflow.getHandle(await lasting());
    await app.stopWorker();
    let ahead = 0;
    const runtime = await openRuntime(resolveSettings(app.configWith()), { now: () => Date.now() + ahead });
    const watch = housekeepingWatch(runtime);
    const statuses = [];
    for (const minutes of [8, 11]) {
      ahead = minutes * MINUTE;
      await watch();
      statuses.push((await handle.describe()).status.name);
    }
    await runtime.close();
    expect(statuses).toEqual(['RUNNING', 'TERMINATED']);
  });
});

test('a run makes a round a minute for an hour, though some of them fail', async () => {
  await quietSdk();
  const server = await startTimeSkipping();
  try {
    let rounds = 0;
    const dripTidy = async () => {
      if (++rounds % 30 === 0) throw ApplicationFailure.nonRetryable('The store is down');
      return { more: false };
    };
    const taskQueue = 'rounds';
    const worker = await Worker.create({
      connection: server.nativeConnection,
      taskQueue,
      workflowBundle: await workflowBundle(),
      activities: { dripTidy },
    });
    const args = [{ every: MINUTE, lasts: 60 * MINUTE }];
    await worker.runUntil(
      server.client.workflow.execute('dripHousekeeping', { taskQueue, workflowId: 'rounds', args }),
    );
    expect([60, 61]).toContain(rounds);
  } finally {
    await server.teardown();
  }
});
