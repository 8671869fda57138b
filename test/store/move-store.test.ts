import { join } from 'node:path';
import Database from 'libsql';
import { Client } from 'pg';
import { defineCampaign, defineMessage, drip, email } from 'slowdrip';
import { createClient } from 'slowdrip/client';
import { createWorker } from 'slowdrip/worker';
import { type App, person, startApp } from '../support/app';
import { makeProject } from '../support/cli';
import { needs } from '../support/needs';
import { startPostgres } from '../support/postgres';
import { until } from '../support/wait';

const note = (subject: string) => email({ subject, text: 'Hi' });
const news = defineCampaign({
  id: 'news',
  drips: [drip('one', { send: note('One') }), drip('two', { delay: '1d', send: note('Two') })],
});
const receipt = defineMessage({ id: 'receipt', send: note('Receipt') });

needs('postgres')('move-store', () => {
  const [running, gone] = [person({ name: `O'Brien 😀` }), person()];
  let app: App;
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  let project: ReturnType<typeof makeProject>;
  let target: Client;
  let file: Database.Database;

  beforeAll(async () => {
    [app, postgres] = await Promise.all([
      startApp({ campaigns: [news], messages: [receipt] }),
      startPostgres(),
    ]);
    project = makeProject({ 'slowdrip.config.js': 'module.exports = { campaigns: [] };' }, app.env);
    for (const who of [running, gone]) await app.drips.subscribe(news, who);
    await until(() => app.providers.emails.length === 2);
    await app.drips.unsubscribe(news, gone.id);
    await app.drips.deliverNow(receipt, running, { key: 'order-1' });
    await app.stopWorker();
    file = new Database(join(app.folder, 'slowdrip.db'));
    file.exec(`with recursive n(i) as (select 1 union all select i + 1 from n where i < 600)
      insert into slowdrip_receipts select 'filler', i from n`);
    // By name this table comes before the one that it refers to.
    file.exec(`insert into slowdrip_event_payloads select id, 'large', '{}' from slowdrip_subscriptions`);
    file.exec(
      `insert into slowdrip_goal_events select id, 'bought', subscribed_at from slowdrip_subscriptions`,
    );
    file.exec(`insert into slowdrip_exclusive_waits select id, id from slowdrip_subscriptions`);
    await app.drips.track('stranger', 'seen', {}, { id: 'e1' });
    target = new Client(postgres.url);
    await target.connect();
  });
  afterAll(async () => {
    file.close();
    await target.end();
    await app.stop();
    await postgres.stop();
    project.remove();
  });

  const move = () => project.run(['move-store', postgres.url]);

  test('a failure part-way leaves Postgres empty and the file in use', async () => {
    file.exec(`create table slowdrip_unknown (id text); insert into slowdrip_unknown values ('x')`);
    await target.query('create table slowdrip_unknown (id integer)');
    const { code, stderr } = await move();
    file.exec('drop table slowdrip_unknown');
    await target.query('drop table slowdrip_unknown');
    expect([code, stderr]).toEqual([1, expect.stringMatching(/failed: invalid input.*unchanged/)]);
    expect((await target.query('select * from slowdrip_messages')).rows).toEqual([]);
    expect(await app.drips.status(news, running.id)).toMatchObject({ state: 'active' });
  });

  test('a target that has data is refused', async () => {
    await target.query(`insert into slowdrip_limits values ('quota', 1)`);
    const { code, stderr } = await move();
    expect([code, stderr]).toEqual([1, expect.stringContaining('slowdrip_limits has rows')]);
    expect((await target.query('delete from slowdrip_limits')).rowCount).toBe(1);
  });

  test('a store that newer code has added to is refused', async () => {
    const addSteps = (count: number) =>
      file.exec(`update slowdrip_meta set value = value + ${count} where name = 'steps'`);
    addSteps(1);
    const { code, stderr } = await move();
    addSteps(-1);
    expect([code, stderr]).toEqual([1, expect.stringContaining('Upgrade the slowdrip package')]);
  });

  test('every row arrives, the file refuses all use, and workflows carry on', async () => {
    const tables = file
      .prepare(`select name from sqlite_master where type = 'table'`)
      .pluck()
      .all() as string[];
    const asText = (rows: unknown[]) =>
      rows.map((row) => JSON.stringify(Object.values(row!).map(String))).sort();
    const before = tables.map((table) => asText(file.prepare(`select * from ${table}`).all()));
    expect(await move()).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/slowdrip_subscriptions +2/),
    });
    const after = [];
    for (const table of tables) after.push(asText((await target.query(`select * from ${table}`)).rows));
    expect(after).toEqual(before);

    const refusal = { message: expect.stringContaining('has been moved to postgres') };
    await expect(app.drips.deliverNow(receipt, gone)).rejects.toMatchObject(refusal);
    await expect(app.drips.status(news, running.id)).rejects.toMatchObject(refusal);
    await expect(createClient(app.configWith())).rejects.toMatchObject(refusal);

    const config = app.configWith({ databaseUrl: postgres.url });
    const [drips, worker] = await Promise.all([createClient(config), createWorker(config)]);
    try {
      void worker.run();
      const workflow = app.bare.workflow.getHandle(`drip:news:${running.id}`);
      await workflow.signal('sendNow');
      expect(await workflow.result()).toMatchObject({ state: 'completed', sent: 2 });
      await drips.deliverNow(receipt, running, { key: 'order-1' });
      expect(app.subjects(running.email)).toEqual(['One', 'Receipt', 'Two']);
      expect(await drips.subscribe(news, person({ email: gone.email }))).toMatchObject({
        outcome: 'opted-out',
      });
    } finally {
      await Promise.all([drips.close(), worker.stop()]);
    }
  });
});
