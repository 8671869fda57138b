import { createHandler } from 'slowdrip/http';
import { type App, person, startApp } from '../../support/app';
import { makeProject } from '../../support/cli';
import { keepHouse } from '../../support/faults';
import { needs } from '../../support/needs';
import { startPostgres } from '../../support/postgres';
import { deleted, post } from '../../support/site';
import { runSql } from '../../support/sql';
import { until } from '../../support/wait';
import { config, rendered } from './setup';

const CONNECTIONS = 2;
const NEXT_YEAR = new Date(Date.now() + 365 * 86_400_000);
const crowd = (length: number) => Array.from({ length }, () => person());

describe.each([
  { name: 'SQLite', programs: [] },
  { name: 'Postgres', programs: ['postgres'] },
])('$name', ({ name, programs }) =>
  needs(...programs)('a broadcast on real parts', () => {
    let postgres: Awaited<ReturnType<typeof startPostgres>> | undefined;
    let app: App;
    beforeAll(async () => {
      postgres = name === 'Postgres' ? await startPostgres() : undefined;
      app = await startApp({ ...config, databaseUrl: postgres?.url }, { worker: false });
      app.env.SMTP_URL = app.providers.env.SMTP_URL += `?maxConnections=${CONNECTIONS}`;
    });
    afterAll(async () => {
      await app.stop();
      await postgres?.stop();
    });

    const finished = (key: string) =>
      until(
        async () => {
          const status = await app.drips.broadcastStatus('news', key);
          return status?.finishedAt && status;
        },
        `${key} to finish`,
        90,
      );
    const copies = (people: { email: string }[]) => people.map(({ email }) => app.providers.to(email).length);
    const workflowOf = async (key: string) => {
      const [{ id }] = await runSql(
        app.env.SLOWDRIP_DATABASE_URL,
        `select id from slowdrip_broadcast_runs where key = '${key}'`,
      );
      return app.bare.workflow.getHandle(`drip-broadcast:news:${id}`);
    };
    /** Starts a broadcast whose first messages fill every connection, and returns what lets them go on. */
    async function stalled(key: string, people: ReturnType<typeof crowd>) {
      const answers = people.map(({ email }) => app.providers.hold(email));
      await app.drips.broadcast('news', people, { key });
      await until(
        () => copies(people).filter(Boolean).length === CONNECTIONS,
        'every connection to be in use',
        60,
      );
      return () => answers.forEach((answer) => answer());
    }

    test('a killed worker leaves one uncertain message for each connection, and sends nothing twice', async () => {
      const file = JSON.stringify(require.resolve('./setup'));
      const project = makeProject(
        { 'slowdrip.config.js': `module.exports = require(${file}).config;` },
        app.env,
      );
      const worker = project.start(['worker']);
      try {
        const people = crowd(60);
        const release = await stalled('killed', people);
        worker.child.kill('SIGKILL');
        await worker.exited;
        release();
        await app.startWorker();
        expect(await finished('killed')).toMatchObject({ sent: 60 - CONNECTIONS, uncertain: CONNECTIONS });
        expect(copies(people)).toEqual(people.map(() => 1));
        const { events = [] } = await (await workflowOf('killed')).fetchHistory();
        expect(events!.filter((event) => event.activityTaskScheduledEventAttributes).length).toBeLessThan(15);
      } finally {
        worker.child.kill('SIGKILL');
        project.remove();
      }
    });

    test('a worker that is killed between a send and its afterSend does not lose the hook', async () => {
      await app.stopWorker();
      const file = JSON.stringify(require.resolve('./setup'));
      const dying = `module.exports = { ...require(${file}).config, afterSend: () => process.kill(process.pid, 'SIGKILL') };`;
      const project = makeProject({ 'slowdrip.config.js': dying }, app.env);
      const [who, told] = [person(), [] as unknown[]];
      await app.drips.broadcast('news', [who], { key: 'hooked' });
      await project.start(['worker']).exited;
      project.remove();
      await app.startWorker({
        afterSend: ({ subscriber, message }) => told.push([subscriber, message.subject]),
      });
      expect(await finished('hooked')).toMatchObject({ sent: 1 });
      expect([told, copies([who])]).toEqual([[[who, 'news']], [1]]);
    });

    test('a login code and then a drip go ahead of it, and an opt-out in flight is obeyed', async () => {
      const [people, dripped, urgent] = [crowd(20), person(), person()];
      const release = await stalled('busy', people);
      await app.drips.subscribe('tips', dripped);
      await app.drips.deliverLater('code', urgent);
      await until(
        () => [dripped, urgent].every(({ id }) => rendered.has(id)),
        'both to wait for a connection',
      );
      await app.drips.unsubscribe('news', people.at(-1)!.id);
      const before = app.providers.emails.length;
      release();
      expect(await finished('busy')).toMatchObject({ sent: 19, skipped: 1 });
      const subjects = app.providers.emails.slice(before).map(({ subject }) => subject);
      // A connection that is freed first may carry one more message while the other is still on its way.
      expect(Math.max(subjects.indexOf('code'), subjects.indexOf('tip'))).toBeLessThan(6);
      expect(copies([dripped, urgent, people.at(-1)!])).toEqual([1, 1, 0]);
    });

    test('a cancel stops the messages that are waiting for a connection', async () => {
      const people = crowd(20);
      const release = await stalled('cancelled', people);
      expect(await app.drips.cancelBroadcast('news', 'cancelled')).toEqual({ skipped: 20 - CONNECTIONS });
      release();
      expect(await finished('cancelled')).toMatchObject({ state: 'cancelled', sent: CONNECTIONS });
      expect(copies(people).filter(Boolean)).toHaveLength(CONNECTIONS);
    });

    test('cancels at the same moment all succeed, and skip each message once', async () => {
      await app.drips.broadcast('news', crowd(2500), { key: 'at once', on: NEXT_YEAR });
      await Promise.all(Array.from({ length: 4 }, () => app.drips.cancelBroadcast('news', 'at once')));
      expect(await finished('at once')).toMatchObject({ state: 'cancelled', skipped: 2500, pending: 0 });
    });

    test('a worker that is stopped claims no more, and the next one goes on', async () => {
      const people = crowd(20);
      const release = await stalled('stopped', people);
      const stopping = app.stopWorker();
      release();
      await stopping;
      expect(await app.drips.broadcastStatus('news', 'stopped')).toMatchObject({
        sent: CONNECTIONS,
        uncertain: 0,
      });
      await app.startWorker();
      expect(await finished('stopped')).toMatchObject({ sent: 20 });
      expect(copies(people)).toEqual(people.map(() => 1));
    });

    test('the unsubscribe page lists it, and one click stops its next key', async () => {
      const who = person();
      await app.drips.broadcast('news', [who], { key: 'linked' });
      await finished('linked');
      const link = /https:\S+/.exec(app.providers.to(who.email)[0]!.text!)![0];
      const handler = createHandler(app.configWith());
      expect(await (await handler(new Request(link, post()))).text()).toContain('Product news');
      await handler.close();
      await app.drips.broadcast('news', [who], { key: 'after' });
      expect(await finished('after')).toMatchObject({ sent: 0, skipped: 1 });
    });

    test('housekeeping restarts a lost workflow, and a terminated or cancelled one cancels its run', async () => {
      const keys = ['lost', 'terminated', 'cancelled in Temporal'];
      for (const key of keys) {
        await app.drips.broadcast('news', crowd(2), { key, on: NEXT_YEAR });
        const seen = `select id from slowdrip_broadcast_runs where key = '${key}' and check_at is null`;
        await until(async () => (await runSql(app.env.SLOWDRIP_DATABASE_URL, seen)).length > 0);
      }
      const [lost, terminated, cancelled] = await Promise.all(keys.map(workflowOf));
      await app.bare.workflowService.deleteWorkflowExecution({
        namespace: app.env.TEMPORAL_NAMESPACE,
        workflowExecution: { workflowId: lost!.workflowId },
      });
      await Promise.all([deleted(lost!), terminated!.terminate(), cancelled!.cancel()]);
      await runSql(
        app.env.SLOWDRIP_DATABASE_URL,
        "update slowdrip_messages set wake_at = 0 where key = 'lost'",
      );
      await keepHouse(app, 'nobody');
      expect(await Promise.all(keys.map(finished))).toMatchObject([
        { state: 'done', sent: 2 },
        { state: 'cancelled', skipped: 2 },
        { state: 'cancelled', skipped: 2 },
      ]);
    });
  }),
);
