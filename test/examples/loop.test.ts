import { randomUUID } from 'node:crypto';
import type { TestWorkflowEnvironment } from '@temporalio/testing';
import config from '../../examples/loop/slowdrip.config';
import { type App, person, quietSdk, startApp } from '../support/app';
import { startOwnWorker } from '../support/own-worker';
import { startTimeSkipping } from '../support/temporal';
import { until } from '../support/wait';

const HOUR = 3_600_000;
const workflowsPath = require.resolve('../../examples/loop/workflows');
const rounds = (count: number) => Array.from({ length: count }, (_, n) => `Finish your profile (${n + 1})`);
const startOptions = (who: { id: string }) => ({ taskQueue: 'app', workflowId: who.id, args: [who] });

let app: App;
let worker: Awaited<ReturnType<typeof startOwnWorker>>;
beforeAll(async () => void (app = await startApp(config, { worker: false })));
afterAll(() => app.stop());

describe('under time skipping', () => {
  let server: TestWorkflowEnvironment;
  const startWorker = () =>
    startOwnWorker(
      app.configWith({
        temporal: { address: server.address, namespace: 'default', searchAttributes: false },
      }),
      workflowsPath,
    );
  const start = (who: { id: string }) =>
    server.client.workflow.start('remindUntilComplete', startOptions(who));
  beforeAll(async () => {
    await quietSdk();
    server = await startTimeSkipping();
    worker = await startWorker();
  });
  afterAll(async () => {
    await worker.stop();
    await server.teardown();
  });

  test('it sends five reminders, 72 to 78 hours apart, and gives up', async () => {
    const who = person();
    expect(await (await start(who)).result()).toBe('gave up');
    expect(app.subjects(who.email)).toEqual(rounds(5));
    const times = (await app.drips.messages({ subscriberId: who.id })).items.map(({ at }) => Date.parse(at));
    const gaps = times.slice(1).map((time, n) => (time - times[n]!) / HOUR);
    expect(gaps.filter((gap) => gap < 71.99 || gap > 78.01)).toEqual([]);
    expect(new Set(gaps.map((gap) => gap.toFixed(1))).size).toBeGreaterThan(1);
  });

  test('a new worker goes on from the same round, and the signal ends the loop', async () => {
    const who = person();
    const handle = await start(who);
    await server.sleep(80 * HOUR);
    await worker.stop();
    worker = await startWorker();
    await server.sleep(80 * HOUR);
    await handle.signal('profileCompleted');
    expect(await handle.result()).toBe('completed');
    expect(app.subjects(who.email)).toEqual(rounds(2));
  });

  test('an opt-out ends the loop', async () => {
    const who = person();
    const handle = await start(who);
    await server.sleep(80 * HOUR);
    await app.drips.unsubscribe('profile-reminders', who.id);
    expect(await handle.result()).toBe('unsubscribed');
    expect(app.subjects(who.email)).toEqual(rounds(1));
  });
});

test('a reset to the start sends no round again', async () => {
  worker = await startOwnWorker(app.configWith(), workflowsPath);
  try {
    const who = person();
    await app.bare.workflow.start('remindUntilComplete', startOptions(who));
    const handle = app.bare.workflow.getHandle(who.id);
    const history = async () => (await handle.fetchHistory()).events ?? [];
    const remind = async (round: number) => {
      await handle.signal('remindNow');
      await until(
        async () =>
          (await history()).filter((event) => event.activityTaskCompletedEventAttributes).length === round,
      );
    };
    // A signal that came before the end of the first task would outlast the reset.
    const firstTask = await until(async () =>
      (await history()).find((event) => event.workflowTaskCompletedEventAttributes),
    );
    for (const round of [1, 2]) await remind(round);
    await app.bare.workflowService.resetWorkflowExecution({
      namespace: app.env.TEMPORAL_NAMESPACE,
      workflowExecution: { workflowId: who.id },
      workflowTaskFinishEventId: firstTask.eventId,
      resetReapplyExcludeTypes: [1], // signals
      requestId: randomUUID(),
    });
    for (const round of [1, 2, 3]) await remind(round);
    expect(app.subjects(who.email)).toEqual(rounds(3));
  } finally {
    await worker.stop();
  }
});
