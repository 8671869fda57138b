import { copyFileSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import Database from 'libsql';
import { defineCampaign, defineMessage, drip, email } from 'slowdrip';
import { createClient } from 'slowdrip/client';
import { createWorker } from 'slowdrip/worker';
import { type App, person, quietSdk, startApp } from '../support/app';
import { makeProject } from '../support/cli';
import { runSql } from '../support/sql';
import { until } from '../support/wait';

const send = email({ subject: 'Hello', text: 'Hello' });
const campaigns = [defineCampaign({ id: 'news', drips: [drip('one', { delay: '1d', send })] })];
const messages = [defineMessage({ id: 'receipt', send })];
const unavailable = (text: string) => ({ code: 'store-unavailable', message: expect.stringContaining(text) });

let app: App;
beforeAll(async () => void (app = await startApp({ campaigns, messages }, { worker: false })));
afterAll(() => app.stop());

test('a long run of calls lets timers fire, again and again', async () => {
  let ticks = 0;
  const timer = setInterval(() => ticks++, 1);
  for (let calls = 0; ticks < 3 && calls < 20_000; calls++)
    await app.drips.messages({ subscriberId: 'nobody' });
  clearInterval(timer);
  expect(ticks).toBeGreaterThanOrEqual(3);
});

describe('while another connection holds the write lock', () => {
  let other: Database.Database;
  beforeAll(() => void (other = new Database(join(app.folder, 'slowdrip.db'))));
  afterAll(() => void other.close());

  test('reads and the event loop go on, and a write waits its turn', async () => {
    const who = person();
    await app.drips.subscribe('news', who);
    other.exec('begin immediate');
    const leaving = app.drips.unsubscribe('news', who.id);
    for (let reads = 0; reads < 20; reads++)
      expect(await app.drips.status('news', who.id)).toMatchObject({ state: 'active' });
    other.exec('commit');
    await leaving;
    expect(await app.drips.status('news', who.id)).toMatchObject({ state: 'unsubscribed' });
  });

  test('writes give up as store-unavailable, and the next ones are committed', async () => {
    const who = person();
    const lone = (statement: string) => runSql(app.env.SLOWDRIP_DATABASE_URL, statement);
    await app.drips.subscribe('news', who);
    other.exec('begin immediate');
    const results = await Promise.allSettled([
      app.drips.unsubscribe('news', who.id),
      app.drips.subscribe('news', person()),
      lone("insert into slowdrip_receipts values ('test', 'a')"),
      lone("insert into slowdrip_receipts values ('test', 'b') returning id"),
    ]);
    other.exec('commit');
    expect(results).toMatchObject(Array(4).fill({ reason: unavailable('locked for 10 s') }));

    await lone("insert into slowdrip_receipts values ('test', 'c')");
    await app.drips.unsubscribe('news', who.id);
    const seen = other.prepare(`select id from slowdrip_receipts where owner = 'test'
      union all select state from slowdrip_subscriptions where subscriber_id = ?`);
    expect(seen.pluck().all(who.id)).toEqual(['c', 'unsubscribed']);
    other.exec('begin immediate; commit'); // would throw if a lock were left behind
  });
});

describe('a file that is no longer at its path', () => {
  test.each<[string, (file: string) => void]>([
    ['deleted', (file) => rmSync(file)],
    ['without its -wal file', (file) => rmSync(`${file}-wal`)],
    ['moved', (file) => renameSync(file, `${file}.old`)],
    ['replaced', (file) => (copyFileSync(file, `${file}.new`), renameSync(`${file}.new`, file))],
    [
      'in a folder that was made again',
      (file) => (rmSync(dirname(file), { recursive: true }), mkdirSync(dirname(file))),
    ],
  ])('%s: a client neither reads nor sends', async (name, damage) => {
    const [who, file] = [person(), join(app.folder, name, 'store.db')];
    const client = await createClient(app.configWith({ databaseUrl: `file:${file}`, taskQueue: name }));
    damage(file);
    await expect(client.messages()).rejects.toMatchObject(unavailable('deleted or replaced'));
    await expect(client.deliverNow('receipt', who)).rejects.toMatchObject(unavailable('deleted or replaced'));
    await client.close();
    expect(app.subjects(who.email)).toEqual([]);
  });

  test('a worker is not ready, logs an error and sends nothing', async () => {
    const [who, folder] = [person(), join(app.folder, 'doomed')];
    const config = app.configWith({ databaseUrl: `file:${join(folder, 'store.db')}`, taskQueue: 'doomed' });
    await quietSdk();
    const [client, worker] = await Promise.all([createClient(config), createWorker(config)]);
    const errors = (text: string) =>
      app.logs.filter((line) => line.level === 'error' && line.text.includes(text));
    try {
      void worker.run();
      await client.subscribe('news', who);
      await until(async () => (await worker.health()).ready);
      rmSync(folder, { recursive: true });
      expect(await worker.health()).toMatchObject({ ready: false });
      expect(errors(`${folder}/store.db has been deleted`)).not.toEqual([]);
      await app.bare.workflow.getHandle(`drip:news:${who.id}`).signal('sendNow');
      await until(() => errors('The store is unavailable').length);
      expect(app.subjects(who.email)).toEqual([]);
    } finally {
      await app.bare.workflow.getHandle(`drip:news:${who.id}`).terminate();
      await app.bare.schedule.getHandle('drip-housekeeping:doomed').delete();
      await Promise.all([client.close(), worker.stop()]);
    }
  });
});

test('a command says when it has made a new file', async () => {
  const project = makeProject(
    { 'slowdrip.config.js': 'module.exports = { campaigns: [] };' },
    { ...app.env, SLOWDRIP_DATABASE_URL: 'file:typo.db' },
  );
  const [first, second] = [await project.run(['messages']), await project.run(['messages'])];
  project.remove();
  expect(first).toMatchObject({ code: 0, stderr: expect.stringMatching(/no store at .*typo\.db, so a new/) });
  expect(second).toMatchObject({ code: 0, stderr: '' });
});
