import { join } from 'node:path';
import { type Config, defineCampaign, defineChannel, defineMessage, drip, email } from 'slowdrip';
import { createWorker } from 'slowdrip/worker';
import { z } from 'zod';
import { type App, person, quietSdk, startApp } from '../support/app';
import { makeProject } from '../support/cli';
import { logged, logOf } from '../support/faults';
import { until } from '../support/wait';

const CONFIG = `
  const { defineCampaign, defineConfig, drip, email } = require('slowdrip');
  const drips = ['first', 'second'].map((id) => drip(id, { send: email({ subject: id, text: 'Hello' }) }));
  module.exports = defineConfig({
    campaigns: [defineCampaign({ id: 'pair', drips })],
    email: { from: 'hello@acme.example' },
  });`;

const ACTIVITY_QUEUE = 2;

const mail = (subject: string) => email({ subject, text: 'Hello' });
const pair = defineCampaign({
  id: 'pair',
  drips: ['first', 'second'].map((id) => drip(id, { send: mail(id) })),
});

let app: App;
let cleanUps: (() => unknown)[] = [];
afterEach(async () => {
  for (const cleanUp of cleanUps) await cleanUp();
  cleanUps = [];
  await app.stop();
});

const start = async (config: Config) => (app = await startApp(config, { worker: false }));

test('SIGTERM lets the sends in flight finish, and leaves none uncertain', async () => {
  await start({ campaigns: [pair] });
  const project = makeProject({ 'slowdrip.config.js': CONFIG }, app.env);
  const worker = project.start(['worker'], { SLOWDRIP_LOG_LEVEL: 'debug' });
  cleanUps.push(() => worker.child.kill('SIGKILL'), project.remove);
  const people = [person(), person(), person()];
  const answers = people.map((who) => app.providers.hold(who.email));
  for (const who of people) await app.drips.subscribe(pair, who);
  await until(() => app.providers.emails.length === 3);

  worker.child.kill('SIGTERM');
  // A worker that is stopping answers no more queries.
  const handle = app.bare.workflow.getHandle(`drip:pair:${people[0]!.id}`);
  await until(() =>
    app.bare.withDeadline(Date.now() + 500, () => handle.query('status')).then(() => false, Boolean),
  );
  expect(worker.child.exitCode).toBeNull();
  for (const answer of answers) answer();
  expect((await worker.exited).code).toBe(0);
  expect((await app.drips.messages()).items.map(({ status }) => status)).toEqual(['sent', 'sent', 'sent']);
});

test('a worker on another store sends nothing and says why, and the right one carries on', async () => {
  await start({ campaigns: [pair] });
  const who = person();
  await app.drips.subscribe(pair, who);
  await app.startWorker({ databaseUrl: `file:${join(app.folder, 'other.db')}` });
  await until(() => app.logs.some(({ error }) => String(error).includes('began on a different store')));
  await app.stopWorker();
  expect(app.subjects(who.email)).toEqual([]);
  await app.startWorker();
  await app.reaches('pair', who.id, 'completed');
  expect(app.subjects(who.email)).toEqual(['first', 'second']);
});

test('a worker on another store leaves a bare start to the one that knows of the opt-out', async () => {
  await start({ campaigns: [pair] });
  const who = person();
  await app.startWorker();
  await app.drips.unsubscribe(pair, who.id);
  await app.stopWorker();

  await app.startWorker({ databaseUrl: `file:${join(app.folder, 'other.db')}` });
  const handle = await app.bare.workflow.start('dripSubscription', {
    taskQueue: 'slowdrip',
    workflowId: `drip:pair:${who.id}`,
    args: [{ campaign: 'pair', subscriber: who }],
  });
  await until(() => app.logs.some(({ error }) => String(error).includes('belongs to store')));
  await app.stopWorker();
  await app.startWorker();
  expect(await handle.result()).toMatchObject({ state: 'unsubscribed', sent: 0 });
  expect(app.subjects(who.email)).toEqual([]);
});

test("a login code does not wait behind a campaign's backlog", async () => {
  const [BACKLOG, SLOTS] = [20, 4];
  const order: string[] = [];
  const answers: (() => void)[] = [];
  const push = defineChannel({
    name: 'push',
    maxConnections: 1,
    address: ({ id }) => id,
    async deliver({ to }) {
      order.push(to);
      await new Promise<void>((answer) => answers.push(answer));
    },
  });
  const rendered = new Set<string>();
  const news = defineCampaign({ id: 'news', drips: [drip('only', { send: push({}) })] });
  const code = defineMessage({ id: 'code', send: push({}) });
  await start({
    campaigns: [news],
    messages: [code],
    beforeSend: ({ subscriber }) => void rendered.add(subscriber.id),
  });
  await quietSdk();
  const worker = await createWorker(app.configWith(), { maxConcurrentActivityTaskExecutions: SLOTS });
  void worker.run();
  cleanUps.push(async () => {
    const answering = setInterval(() => answers.shift()?.(), 5);
    await worker.stop().finally(() => clearInterval(answering));
  });
  // Housekeeping's activity would join the same queue when the minute turns.
  await app.bare.schedule.getHandle('drip-housekeeping:slowdrip').pause();
  // A workflow lists an activity as pending some time before the task queue has it, so it is the queue that is asked.
  const queued = async () => {
    const { stats } = await app.bare.workflowService.describeTaskQueue({
      namespace: app.bare.options.namespace,
      taskQueue: { name: 'slowdrip' },
      taskQueueType: ACTIVITY_QUEUE,
      reportStats: true,
    });
    return Number(stats?.approximateBacklogCount);
  };

  const crowd = Array.from({ length: BACKLOG }, () => person());
  await Promise.all(crowd.map((who) => app.drips.subscribe(news, who)));
  await until(() => rendered.size === SLOTS);
  await until(async () => (await queued()) === BACKLOG - SLOTS);
  const who = person();
  await app.drips.deliverLater(code, who);
  await until(async () => (await queued()) === BACKLOG - SLOTS + 1);

  // One answer frees one of the worker's slots. The code takes that, then the next free connection.
  answers.shift()?.();
  await until(() => rendered.size > SLOTS && answers.length > 0);
  expect([...rendered].at(-1)).toBe(who.id);
  answers.shift()?.();
  await until(() => order.length === 3);
  expect(order[2]).toBe(who.id);
});

describe('a restart', () => {
  const ends: string[] = [];
  const trial = (data: z.ZodType) =>
    defineCampaign({
      id: 'trial',
      data,
      onEnd: ({ reason }) => void ends.push(reason ?? ''),
      drips: [drip('only', { send: mail('Trial') })],
    });

  test('calls the hooks owed to every subscription that it replaced', async () => {
    await start({ campaigns: [trial(z.unknown())] });
    const who = person();
    for (const reason of ['one', 'two']) {
      await app.drips.subscribe('trial', who, { restart: true });
      await app.drips.end('trial', who.id, { reason });
    }
    await app.drips.subscribe('trial', who, { restart: true });
    await app.startWorker();
    await logged(app, who.id, 'sent');
    expect(ends).toEqual(['one', 'two']);
  });

  test('is not held by data of the old subscription that the schema now rejects', async () => {
    await start({ campaigns: [trial(z.unknown())] });
    const who = person();
    await app.drips.subscribe('trial', who, { data: 'old' });
    await app.drips.end('trial', who.id);
    await app.drips.subscribe('trial', who, { data: 7, restart: true });
    await app.startWorker({ campaigns: [trial(z.number())] });
    await app.reaches('trial', who.id, 'completed');
    expect(await logOf(app, who.id)).toMatchObject([{ status: 'sent' }]);
  });
});
