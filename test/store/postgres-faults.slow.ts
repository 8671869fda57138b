import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { Client } from 'pg';
import { defineCampaign, drip, email } from 'slowdrip';
import { createClient } from 'slowdrip/client';
import { BASE } from '../../dist/store/migrations/base';
import { type App, person, startApp } from '../support/app';
import { makeProject, repository } from '../support/cli';
import { needs } from '../support/needs';
import { startPostgres } from '../support/postgres';
import { startProxy } from '../support/proxy';
import { until } from '../support/wait';

const send = email({ subject: 'Hello', text: 'Hello' });
const campaigns = [defineCampaign({ id: 'news', drips: [drip('one', { delay: '1d', send })] })];
const unavailable = (text = '') => ({ code: 'store-unavailable', message: expect.stringContaining(text) });
const times = <T>(count: number, make: () => T) => Array.from({ length: count }, make);

needs('postgres')('Postgres', () => {
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  let proxy: Awaited<ReturnType<typeof startProxy>>;
  let app: App;
  let admin: Client;
  let other: Client;

  const open = (databaseUrl: string) => createClient(app.configWith({ databaseUrl }));
  const sessions = async (condition: string) =>
    (await admin.query(`select from pg_stat_activity where ${condition}`)).rowCount;

  beforeAll(async () => {
    postgres = await startPostgres();
    proxy = await startProxy(postgres.url);
    app = await startApp({ campaigns, databaseUrl: postgres.url }, { worker: false });
    [admin, other] = [new Client(postgres.url), new Client(postgres.url)];
    await Promise.all([admin.connect(), other.connect()]);
  });
  afterAll(async () => {
    await Promise.all([app.stop(), admin.end(), other.end()]);
    proxy.stop();
    await postgres.stop();
  });

  describe('that does not answer', () => {
    test.each([
      ['all of the pool is in use', 4],
      ['most of the pool is idle', 1],
    ])('calls time out and the next ones work, when %s', async (_, count) => {
      const client = await open(`${proxy.url}?max=4&query_timeout=2000`);
      const people = times(count, () => person());
      for (const who of people) await client.subscribe('news', who);
      await Promise.all(times(8, () => client.messages()));
      proxy.silence();
      const leave = () => Promise.allSettled(people.map(({ id }) => client.unsubscribe('news', id)));
      expect(await leave()).toMatchObject(times(count, () => ({ reason: unavailable('timeout') })));
      expect(await leave()).toMatchObject(times(count, () => ({ status: 'fulfilled' })));
      for (const { id } of people)
        expect(await client.status('news', id)).toMatchObject({ state: 'unsubscribed' });
      await client.close();
    });

    test('close() returns, and leaves nothing that keeps the process alive', async () => {
      const program = `require('slowdrip/client').createClient({ databaseUrl: process.argv[1] }).then((client) => {
        process.stdin.resume().on('end', () => client.close().then(() => (process.exitCode = 7)));
        console.log('open');
      })`;
      const child = spawn(process.execPath, ['-e', program, proxy.url], { cwd: repository });
      await once(child.stdout, 'data');
      proxy.silence();
      child.stdin.end();
      expect(await once(child, 'exit')).toEqual([7, null]);
    });

    test('a query that timed out does not stay on the server', async () => {
      const client = await open(`${postgres.url}?query_timeout=1000`);
      await other.query('begin; lock table slowdrip_messages');
      await expect(client.messages()).rejects.toMatchObject(unavailable('timeout'));
      await until(async () => (await sessions("wait_event_type = 'Lock'")) === 0);
      await other.query('commit');
      await client.close();
    });
  });

  test.each([2, 14])('?max=%i is the size of the pool', async (max) => {
    const client = await open(`${postgres.url}?max=${max}&application_name=pool${max}`);
    await other.query('begin; lock table slowdrip_messages');
    const reads = Promise.all(times(20, () => client.messages()));
    await until(async () => Number(await sessions("wait_event_type = 'Lock'")) >= max);
    await other.query('commit');
    await reads;
    expect(await sessions(`application_name = 'pool${max}'`)).toBe(max);
    await client.close();
  });

  test.each(['max=0', 'max=many', 'query_timeout=5s'])('?%s is refused', async (query) => {
    await expect(open(`${postgres.url}?${query}`)).rejects.toMatchObject({ code: 'invalid-definition' });
  });

  describe('migrations', () => {
    const project = makeProject({});
    afterAll(project.remove);
    const migrate = () => project.json('migrate', postgres.url);
    const INDEX = 'slowdrip_messages_by_provider_id';
    const indexIsValid = async () =>
      (await admin.query(`select indisvalid from pg_index where indexrelid = to_regclass('${INDEX}')`))
        .rows[0]?.indisvalid;

    /** Leaves a store that has had no steps. */
    const undoSteps = () =>
      admin.query(`drop schema public cascade; create schema public; grant usage on schema public to public;
        ${BASE.join(';')}; insert into slowdrip_meta values ('format', '1'), ('id', 'old'), ('salt', 'old')`);

    test('a role that may only read and write opens the store once its owner has migrated it', async () => {
      await admin.query(`create role app login;
        alter default privileges grant select, insert, update, delete on tables to app`);
      const url = postgres.url.replace('postgres@', 'app@');
      await undoSteps();
      await expect(open(url)).rejects.toMatchObject(
        unavailable('Run "slowdrip migrate" as the role that owns'),
      );
      expect(await migrate()).toMatchObject({ created: false, built: expect.arrayContaining([INDEX]) });
      expect(await migrate()).toMatchObject({ applied: 0, built: [] });
      const [client, who] = [await open(url), person()];
      await client.subscribe('news', who);
      await client.unsubscribe('news', who.id);
      expect(await client.status('news', who.id)).toMatchObject({ state: 'unsubscribed' });
      await client.close();
    });

    test('a step that waits for a table lets other queries through, and is tried again', async () => {
      await undoSteps();
      await other.query('begin; lock table slowdrip_messages in access share mode');
      const opening = open(postgres.url);
      await until(() => sessions("wait_event_type = 'Lock'"));
      await admin.query('select from slowdrip_messages');
      await other.query('commit');
      await (await opening).close();
      expect(await indexIsValid()).toBe(true);
    });

    test('writes go on during a build, and an index whose build failed is built again', async () => {
      await admin.query(`drop index ${INDEX}`);
      await other.query('begin; lock table slowdrip_messages in row exclusive mode');
      const opening = open(postgres.url);
      const building = "query like 'create index concurrently%' and wait_event_type = 'Lock'";
      await until(() => sessions(building));
      await admin.query('update slowdrip_messages set reason = null');
      await expect(open(postgres.url).then((second) => second.close())).resolves.toBeUndefined();
      await admin.query(`select pg_cancel_backend(pid) from pg_stat_activity where ${building}`);
      await (await opening).close();
      await other.query('commit');
      expect(app.logs.at(-1)).toMatchObject({
        level: 'warn',
        text: expect.stringContaining('slowdrip migrate'),
      });
      expect(await indexIsValid()).toBe(false);
      expect(await migrate()).toMatchObject({ built: [INDEX] });
      expect(await indexIsValid()).toBe(true);
    });

    test('a store with steps that this code does not know is refused', async () => {
      await admin.query("update slowdrip_meta set value = '999' where name = 'steps'");
      await expect(migrate()).rejects.toThrow('Upgrade the slowdrip package');
    });
  });
});
