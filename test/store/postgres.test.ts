import { Client } from 'pg';
import { defineCampaign, defineMessage, drip, email } from 'slowdrip';
import { createClient } from 'slowdrip/client';
import { type App, person, startApp } from '../support/app';
import { gate, logOf } from '../support/faults';
import { needs } from '../support/needs';
import { startPostgres } from '../support/postgres';
import { until } from '../support/wait';

const mail = (subject: string) => email({ subject, text: 'Hello' });

needs('postgres')("in an application's own database", () => {
  const rendered = gate();
  const campaigns = [
    defineCampaign({ id: 'answered', drips: [drip('only', { send: mail('Answered') })] }),
    defineCampaign({
      id: 'waiting',
      beforeSend: rendered.pass,
      drips: [drip('only', { send: mail('Waiting') })],
    }),
  ];
  const receipt = defineMessage({ id: 'receipt', send: mail('Receipt') });
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  let app: App;

  async function query(text: string) {
    const client = new Client(postgres.url);
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }

  const withSetting = (setting: string) => `${postgres.url}?options=${encodeURIComponent(`-c ${setting}`)}`;

  beforeAll(async () => {
    postgres = await startPostgres();
    await query("create table messages (text text); insert into messages values ('theirs')");
    app = await startApp({ campaigns, messages: [receipt], databaseUrl: postgres.url });
  });
  afterAll(async () => {
    await app.stop();
    await postgres.stop();
  });

  test('all that it makes has its prefix', async () => {
    const others = "relnamespace = 'public'::regnamespace and relname !~ '^slowdrip_'";
    expect(await query(`select relname from pg_class where ${others}`)).toEqual([{ relname: 'messages' }]);
    expect(await query('select text from messages')).toEqual([{ text: 'theirs' }]);
  });

  test('it keeps to the schema that the URL names, whatever isolation is the default', async () => {
    await query('create schema drips');
    const databaseUrl = withSetting('search_path=drips -c default_transaction_isolation=serializable');
    const clients = await Promise.all([1, 2, 3].map(() => createClient({ databaseUrl })));
    await Promise.all(clients.map((client) => client.close()));
    expect(await query("select name from drips.slowdrip_meta where name = 'id'")).toHaveLength(1);
  });

  test('a claim is flushed to disk even where synchronous_commit is off', async () => {
    await query(`alter table slowdrip_messages add constraint flushed
      check (status <> 'sending' or current_setting('synchronous_commit') <> 'off')`);
    const client = await createClient(app.configWith({ databaseUrl: withSetting('synchronous_commit=off') }));
    const result = await client.deliverNow(receipt, person()).finally(() => client.close());
    expect(result.status).toBe('sent');
  });

  test('while it is down nothing is sent, and afterwards nothing is lost or in doubt', async () => {
    const [inFlight, unclaimed] = [person(), person()];
    const answer = app.providers.hold(inFlight.email);
    await app.drips.subscribe('answered', inFlight);
    await app.drips.subscribe('waiting', unclaimed);
    await Promise.all([rendered.reached, until(() => app.subjects(inFlight.email).length === 1)]);

    await postgres.restart(async () => {
      answer();
      rendered.open();
      await expect(app.drips.unsubscribe('waiting', unclaimed.id)).rejects.toThrow();
      await expect(app.drips.deliverNow(receipt, unclaimed)).rejects.toThrow();
      await app.bare.schedule.getHandle('drip-housekeeping:slowdrip').trigger();
      await until(() => app.logs.some(({ text }) => text.startsWith('A step of housekeeping failed')));
      expect(app.subjects(unclaimed.email)).toEqual([]);
    });

    await app.reaches('answered', inFlight.id, 'completed');
    await app.reaches('waiting', unclaimed.id, 'completed');
    for (const who of [inFlight, unclaimed]) {
      expect(await logOf(app, who.id)).toMatchObject([{ status: 'sent' }]);
      expect(app.subjects(who.email)).toHaveLength(1);
    }
  });
});
