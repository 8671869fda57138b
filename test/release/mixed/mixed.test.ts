import { join } from 'node:path';
import { defineCampaign, drip, email } from 'slowdrip';
import { type Client, createClient } from 'slowdrip/client';
import { type App, person, startApp } from '../../support/app';
import { needs } from '../../support/needs';
import { startPostgres } from '../../support/postgres';
import { runSql } from '../../support/sql';
import { until } from '../../support/wait';
import { buildRelease, needsRelease, startRelease } from './released';
import config from './slowdrip.config';

// A rolling upgrade, in order: each test goes on from the one before it.

type Person = ReturnType<typeof person>;

needsRelease('the release beside the current build', () => {
  let folder: string;
  beforeAll(async () => void (folder = await buildRelease()), 300_000);

  describe.each([
    { name: 'SQLite', programs: [] },
    { name: 'Postgres', programs: ['postgres'] },
  ])('$name', ({ name, programs }) =>
    needs(...programs)('on one store', () => {
      const [sleeper, leaver, clicker, forgotten, tracked] = [
        person(),
        person(),
        person(),
        person(),
        person(),
      ];
      const wave = Array.from({ length: 6 }, () => person());
      let postgres: Awaited<ReturnType<typeof startPostgres>> | undefined;
      let databaseUrl: string;
      let app: App;
      let old: Awaited<ReturnType<typeof startRelease>>;
      let current: Client;

      const sent = (campaign: string, { id }: Person, count: number) =>
        until(
          async () => (await old.call('status', campaign, id))?.sent === count,
          `${count} sent to ${id}`,
          90,
        );
      const stateOf = async ({ id }: Person) => (await current.status('course', id))?.state;

      beforeAll(async () => {
        postgres = name === 'Postgres' ? await startPostgres() : undefined;
        // The app's own client is on another store, so that the release is the one to make this one.
        app = await startApp(config, { worker: false });
        databaseUrl = postgres?.url ?? `file:${join(app.folder, 'shared.db')}`;
        old = await startRelease(folder, { ...app.env, SLOWDRIP_DATABASE_URL: databaseUrl });
        for (const who of [sleeper, leaver]) await old.call('subscribe', 'course', who);
        for (const who of [sleeper, leaver]) await sent('course', who, 1);
        current = await createClient(app.configWith({ databaseUrl }));
      });
      afterAll(async () => {
        await Promise.all([old?.stop(), current?.close()]);
        await app.stop();
        await postgres?.stop();
      });

      test('the release opens the migrated store, and its running worker goes on sending', async () => {
        expect(await old.json('status', 'course', sleeper.id)).toMatchObject({ state: 'active', sent: 1 });
        await current.subscribe('course', forgotten);
        await sent('course', forgotten, 1);
        expect(app.subjects(forgotten.email)).toEqual(['first']);
      });

      test('with both workers, what both clients ask for is sent once', async () => {
        await app.startWorker({ databaseUrl });
        for (const who of wave) {
          await Promise.all([old.call('subscribe', 'course', who), current.subscribe('course', who)]);
          await Promise.all([
            old.call('deliverLater', 'receipt', who, { key: 'order' }),
            current.deliverLater('receipt', who, { key: 'order' }),
          ]);
        }
        for (const who of wave) await sent('course', who, 1);
        await until(() => wave.every(({ email }) => app.subjects(email).length >= 2), 'the receipts', 90);
        for (const who of wave) expect(app.subjects(who.email).sort()).toEqual(['first', 'receipt']);
      });

      test("the released client's opt-out stops the current worker", async () => {
        await old.stopWorker();
        await old.call('unsubscribe', 'course', leaver.id);
        expect(await stateOf(leaver)).toBe('unsubscribed');
        await app.bare.workflow.getHandle(`drip:course:${leaver.id}`).result();
        expect(await current.subscribe('course', person({ email: leaver.email }))).toEqual({
          outcome: 'opted-out',
        });
      });

      test('the released worker hands its sleepers over', async () => {
        for (const { id } of [sleeper, ...wave]) await old.call('sendNow', 'course', id);
        for (const who of [sleeper, ...wave]) await sent('course', who, 2);
        expect(await stateOf(sleeper)).toBe('completed');
      });

      test("the released serve takes a one-click from the current worker's link", async () => {
        await old.call('subscribe', 'course', clicker);
        await sent('course', clicker, 1);
        const [path] = /\/unsubscribe\/[\w.~-]+/.exec(JSON.stringify(app.providers.to(clicker.email)))!;
        const response = await fetch(`http://127.0.0.1:${old.port}${path}`, {
          method: 'POST',
          body: new URLSearchParams({ 'List-Unsubscribe': 'One-Click' }),
        });
        expect([response.status, await stateOf(clicker)]).toEqual([200, 'unsubscribed']);
      });

      test("the released client's writes keep the payloads that the current one stored", async () => {
        const names = Array.from({ length: 10 }, (_, n) => `large${n}`);
        for (const who of [tracked, forgotten]) {
          await current.subscribe('events', who);
          for (const event of names) await current.track(who.id, event, { text: 'x'.repeat(16_000) });
        }
        await old.call('track', tracked.id, 'small', { text: 'abc' });
        await old.call('update', 'events', tracked.id, { subscriber: { name: 'Renamed' } });
        await old.call('track', tracked.id, 'large9', { text: 'newer' });
        await old.call('track', tracked.id, 'done');
        await sent('events', tracked, 1);
        expect(
          app.providers
            .to(tracked.email)[0]
            .text.match(/\w+=\d+/g)
            ?.sort(),
        ).toEqual(['done=0', ...names.slice(0, 9).map((event) => `${event}=16000`), 'large9=5', 'small=3']);
      });

      test("the released client's writes keep the columns that it does not know", async () => {
        const who = person();
        const mend = app.providers.refuse(who.email, '554 5.6.0 Message content rejected', {
          afterBody: true,
        });
        const { id } = await current.deliverNow('receipt', who);
        mend();
        await runSql(databaseUrl, `update slowdrip_messages set delivery_code = 'kept' where id = '${id}'`);
        const writes = `select status, delivery_code from slowdrip_messages where id = '${id}'`;
        await app.stopWorker();
        expect(await old.call('retry', [id])).toEqual({ retried: [id] });
        expect(await runSql(databaseUrl, writes)).toEqual([{ status: 'scheduled', delivery_code: 'kept' }]);
      });

      test("the released client's forget reaches the tables that it does not know", async () => {
        const { id } = (await current.status('events', forgotten.id))!;
        await runSql(databaseUrl, `insert into slowdrip_event_payloads values ('${id}', 'private', '{}')`);
        await old.call('forget', forgotten.id);
        expect(await current.subscriptions({ subscriberId: forgotten.id })).toMatchObject({ items: [] });
        const left = `select name from slowdrip_event_payloads where subscription_id = '${id}'`;
        expect(await runSql(databaseUrl, left)).toEqual([]);
      });

      test("a goal's event survives the released client's writes, and not its forget", async () => {
        const who = person();
        const triggered = defineCampaign({
          id: 'course',
          startOn: ['enrolled'],
          goal: { event: 'passed', within: '1d' },
          drips: [drip('first', { send: email({ subject: 'first', text: 'Hello' }) })],
        });
        const client = await createClient(app.configWith({ databaseUrl, campaigns: [triggered] }));
        const goalEvents = () => runSql(databaseUrl, 'select event from slowdrip_goal_events');
        try {
          await client.track(who, 'enrolled');
          await client.track(who, 'passed');
        } finally {
          await client.close();
        }
        await old.call('end', 'course', who.id);
        expect(await goalEvents()).toEqual([{ event: 'passed' }]);
        await old.call('forget', who.id);
        expect(await goalEvents()).toEqual([]);
      });

      test('nothing was lost or doubled, and the log agrees', async () => {
        const expected: [Person, string[]][] = [
          [sleeper, ['first', 'second']],
          [leaver, ['first']],
          [clicker, ['first']],
          [tracked, ['report']],
          ...wave.map((who): [Person, string[]] => [who, ['first', 'receipt', 'second']]),
        ];
        for (const [{ id, email }, drips] of expected) {
          const { items } = await current.messages({ subscriberId: id, status: 'sent' });
          expect([id, app.subjects(email).sort(), items.map(({ drip }) => drip).sort()]).toEqual([
            id,
            drips,
            drips,
          ]);
        }
      });
    }),
  );
});
