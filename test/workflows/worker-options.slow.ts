import { Client } from '@temporalio/client';
import { RawValue } from '@temporalio/common';
import { DefaultLogger, NativeConnection, Worker } from '@temporalio/worker';
import { bundleWorkflowCode } from '@temporalio/worker/lib/workflow/bundler';
import { defineCampaign, drip } from 'slowdrip';
import { createClient } from 'slowdrip/client';
import { createActivities, createWorker } from 'slowdrip/worker';
import { type App, person, quietSdk, startApp } from '../support/app';
import { mail } from '../support/kit';
import { temporalAddress } from '../support/temporal';
import { until } from '../support/wait';

const campaigns = [
  defineCampaign({ id: 'c', drips: [drip('a', { send: mail() }), drip('b', { delay: '1d', send: mail() })] }),
  defineCampaign({ id: 'wave', drips: [drip('a', { delay: '3s', send: mail() })] }),
];

let app: App;
let cleanups: (() => unknown)[];
beforeAll(quietSdk);
beforeEach(async () => {
  app = await startApp({ campaigns }, { worker: false });
  cleanups = [app.stop];
});
afterEach(async () => {
  for (const cleanup of cleanups.reverse()) await cleanup();
});

async function run(options, config = app.configWith()) {
  const worker = await createWorker(config, options);
  void worker.run();
  cleanups.push(worker.stop);
  return worker;
}

const asleep = (handle) => until(async () => (await handle.query('status')).next?.drip === 'b');

test('payload and failure converters, and workflow interceptors, reach the bundle', async () => {
  const path = require.resolve('./fixtures/converters');
  const dataConverter = { payloadConverterPath: path, failureConverterPath: path };
  const config = app.configWith({ temporal: { dataConverter } });
  await run({ interceptors: { workflowModules: [path] } }, config);
  const drips = await createClient(config);
  cleanups.push(drips.close);
  const bare = new Client({ ...app.bare.options, connection: app.bare.connection, dataConverter });

  const who = person();
  await drips.subscribe('c', who);
  const handle = bare.workflow.getHandle(`drip:c:${who.id}`);
  await asleep(handle);
  await handle.signal('end', 'Wrapped');
  expect(await handle.result()).toMatchObject({ sent: 1, reason: 'Wrapped', intercepted: true });

  const invalid = await bare.workflow.start('dripSubscription', {
    taskQueue: 'slowdrip',
    workflowId: 'empty',
  });
  await expect(invalid.result()).rejects.toMatchObject({
    cause: { message: expect.stringContaining('The input') },
  });
  const { events } = await invalid.fetchHistory();
  expect(events.at(-1).workflowExecutionFailedEventAttributes.failure.message).toBe('Encoded failure');
});

test('a worker with no cache sends a wave by ordinary activities, and records signals', async () => {
  await run({ maxCachedWorkflows: 0 });
  const [people, leaver] = [Array.from({ length: 10 }, () => person()), person()];
  await Promise.all([
    ...people.map((who) => app.drips.subscribe('wave', who)),
    app.drips.subscribe('c', leaver),
  ]);
  await app.bare.workflow.getHandle(`drip:c:${leaver.id}`).executeUpdate('unsubscribe');
  for (const who of people) {
    const handle = app.bare.workflow.getHandle(`drip:wave:${who.id}`);
    expect(await handle.result()).toMatchObject({ sent: 1 });
    const { events } = await handle.fetchHistory();
    expect(events.filter((event) => event.markerRecordedEventAttributes)).toEqual([]);
  }
});

test('a tuner takes the place of our number of slots', async () => {
  const worker = await run({ tuner: { tunerOptions: { targetCpuUsage: 0.9, targetMemoryUsage: 0.9 } } });
  expect(await worker.health()).toEqual({ ready: true, problems: [] });
});

describe('under Worker Versioning with PINNED as the default', () => {
  const pinned = (buildId: string) => ({
    workerDeploymentOptions: {
      useWorkerVersioning: true,
      version: { deploymentName: 'app', buildId },
      defaultVersioningBehavior: 'PINNED',
    },
  });
  const makeCurrent = (buildId: string) =>
    until(() =>
      app.bare.workflowService
        .setWorkerDeploymentCurrentVersion({
          namespace: app.env.TEMPORAL_NAMESPACE,
          deploymentName: 'app',
          buildId,
          ignoreMissingTaskQueues: true,
        })
        .catch(() => false),
    );

  test('a sleeper moves to the current build once its own has stopped', async () => {
    const [first, who] = [await run(pinned('1')), person()];
    await makeCurrent('1');
    await app.drips.subscribe('c', who);
    await asleep(app.bare.workflow.getHandle(`drip:c:${who.id}`));
    await first.stop();
    await run(pinned('2'));
    await makeCurrent('2');
    await app.drips.sendNow('c', who.id);
    await app.reaches('c', who.id, 'completed');
    expect(app.subjects(who.email)).toEqual(['a', 'b']);
  });

  test("in the application's own worker it upgrades too, and an unreadable unsubscribe holds", async () => {
    const slowdrip = await createActivities(app.configWith());
    const connection = await NativeConnection.connect({ address: temporalAddress });
    cleanups.push(slowdrip.close, () => connection.close());
    const worker = await Worker.create({
      ...pinned('1'),
      connection,
      namespace: app.env.TEMPORAL_NAMESPACE,
      taskQueue: 'slowdrip',
      workflowBundle: await bundleWorkflowCode({
        workflowsPath: require.resolve('./fixtures/own-workflows'),
        logger: new DefaultLogger('WARN'),
      }),
      activities: slowdrip.activities,
    });
    await worker.runUntil(async () => {
      await makeCurrent('1');
      const who = person();
      await app.drips.subscribe('c', who);
      const handle = app.bare.workflow.getHandle(`drip:c:${who.id}`);
      await asleep(handle);
      const { versioningInfo } = (await handle.describe()).raw.workflowExecutionInfo.toJSON();
      expect(versioningInfo.behavior).toBe('VERSIONING_BEHAVIOR_AUTO_UPGRADE');
      await handle.signal(
        'unsubscribe',
        RawValue.fromPayload({ metadata: { encoding: Buffer.from('json/protobuf') } }),
      );
      expect(await handle.result()).toMatchObject({ state: 'unsubscribed' });
    });
  });
});
