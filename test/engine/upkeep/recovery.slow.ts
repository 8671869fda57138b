import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { defineCampaign, defineChannel, defineMessage, drip, email } from 'slowdrip';
import { type Client, createClient } from 'slowdrip/client';
import { type App, person, startApp } from '../../support/app';
import { gate, keepHouse, logged, logOf, startLink } from '../../support/faults';
import { runSql } from '../../support/sql';
import { until } from '../../support/wait';
import '../../support/preload';

const mail = (subject: string) => email({ subject, text: 'Hello' });
const slowGuard = gate();
const hooks: string[] = [];

const campaigns = [
  defineCampaign({
    id: 'pair',
    drips: [drip('first', { send: mail('First') }), drip('second', { send: mail('Second') })],
  }),
  defineCampaign({
    id: 'long',
    onUnsubscribe: ({ subscriber }) => void hooks.push(`${subscriber.id} left`),
    drips: [drip('first', { send: mail('First') }), drip('later', { delay: '1w', send: mail('Later') })],
  }),
  defineCampaign({
    id: 'guarded',
    drips: [
      drip('only', {
        when: () => slowGuard.pass().then(() => Promise.reject(new Error('The database is down'))),
        send: mail('Only'),
      }),
    ],
  }),
];
const receipt = defineMessage({ id: 'receipt', send: mail('Receipt') });

let app: App;
const clients: Client[] = [];
beforeAll(async () => {
  app = await startApp({ campaigns, messages: [receipt] });
});
afterAll(async () => {
  await Promise.all(clients.map((client) => client.close()));
  await app.stop();
});

const workflowOf = (campaign: string, { id }: { id: string }) =>
  app.bare.workflow.getHandle(`drip:${campaign}:${id}`);

async function clientWith(changes: Parameters<App['configWith']>[0]): Promise<Client> {
  const client = await createClient(app.configWith(changes));
  clients.push(client);
  return client;
}

/** A client that has lost Temporal, or with `connected: false` never had it. */
async function cutOff({ connected = true } = {}): Promise<Client> {
  const { address, cut } = await startLink();
  const client = await clientWith({ temporal: { address, namespace: app.env.TEMPORAL_NAMESPACE } });
  if (connected) await client.status('long', 'nobody');
  cut();
  return client;
}

/** Someone who has had the first message of `long`, and whose workflow sleeps until the second. */
async function sleeper() {
  const who = person();
  await app.drips.subscribe('long', who);
  await until(async () => (await workflowOf('long', who).query<{ sent: number }>('status')).sent === 1);
  return who;
}

/** Runs a workflow again from its start, and waits for it to finish. */
async function reset(workflowId: string): Promise<void> {
  const { runId } = await app.bare.workflowService.resetWorkflowExecution({
    namespace: app.env.TEMPORAL_NAMESPACE,
    workflowExecution: { workflowId },
    workflowTaskFinishEventId: (await app.bare.workflow.getHandle(workflowId).fetchHistory()).events?.find(
      (event) => event.workflowTaskCompletedEventAttributes,
    )?.eventId,
    requestId: randomUUID(),
  });
  await app.bare.workflow.getHandle(workflowId, runId).result();
}

test.concurrent('with no Temporal to connect to, subscribe says so and records nothing', async () => {
  const [client, who] = [await cutOff({ connected: false }), person()];
  await expect(client.subscribe('pair', who)).rejects.toMatchObject({ code: 'temporal-unreachable' });
  expect(await app.drips.status('pair', who.id)).toBeUndefined();
});

test.concurrent('housekeeping finishes the starts that an outage cut short', async () => {
  const [client, who] = [await cutOff(), person()];
  expect(await Promise.all([client.subscribe('pair', who), client.deliverLater(receipt, who)])).toMatchObject(
    [{ outcome: 'subscribed' }, { status: 'scheduled' }],
  );
  expect(app.subjects(who.email)).toEqual([]);
  await keepHouse(app, who.id);
  await until(() => app.subjects(who.email).length === 3);
  expect(app.subjects(who.email).sort()).toEqual(['First', 'Receipt', 'Second']);
});

test.concurrent('an opt-out holds while Temporal is down, and housekeeping tells the workflow', async () => {
  const [client, who] = await Promise.all([cutOff(), sleeper()]);
  expect(await client.unsubscribe('long', who.id)).toEqual({ changed: true });
  expect(await app.drips.subscribe('long', who, { key: 'other' })).toEqual({ outcome: 'opted-out' });
  expect(hooks).not.toContain(`${who.id} left`);
  await keepHouse(app, who.id);
  expect(await workflowOf('long', who).result()).toMatchObject({ state: 'unsubscribed' });
  expect(hooks).toContain(`${who.id} left`);
});

test.concurrent('a late refusal turns uncertain into failed, and housekeeping is done with it', async () => {
  const [who, provider] = [person(), gate()];
  const send = defineChannel({
    name: 'push',
    address: ({ id }) => id,
    deliver: () => provider.pass().then(() => ({ status: 'retry', reason: 'Busy' }) as const),
  })({});
  const client = await clientWith({ messages: [defineMessage({ id: 'ping', send })] });
  const sending = client.deliverNow('ping', who);
  await provider.reached;
  await keepHouse(app, who.id);
  await logged(app, who.id, 'uncertain');
  provider.open();
  const { id, ...result } = await sending;
  expect(result).toMatchObject({ status: 'failed', reason: 'Busy' });
  const query = `select check_at from slowdrip_messages where id = '${id}'`;
  expect(await runSql(app.env.SLOWDRIP_DATABASE_URL, query)).toEqual([{ check_at: null }]);
});

test.concurrent('housekeeping notices a Terminate', async () => {
  const terminated = await sleeper();
  await workflowOf('long', terminated).terminate();
  const query = `WorkflowId = 'drip:long:${terminated.id}' AND ExecutionStatus = 'Terminated'`;
  await until(async () => (await app.bare.workflow.count(query)).count > 0);
  await keepHouse(app, 'nobody');
  // Unlike `status`, this reads the store alone.
  const ended = await until(
    async () => (await app.drips.subscriptions({ subscriberId: terminated.id, state: 'ended' })).items[0],
  );
  expect(ended.reason).toBe('terminated in Temporal');
});

test.concurrent('a reset repeats nothing, however the workflow was started', async () => {
  const who = person();
  const [workflowId, once] = [`drip:pair:${who.id}`, ['First', 'Second']];
  await app.drips.subscribe('pair', who);
  await workflowOf('pair', who).result();
  await reset(workflowId);
  expect(app.subjects(who.email)).toEqual(once);

  const args = [{ campaign: 'pair', subscriber: who, restart: true }];
  await app.bare.workflow.execute('dripSubscription', { workflowId, taskQueue: 'slowdrip', args });
  await reset(workflowId);
  expect(app.subjects(who.email)).toEqual([...once, ...once]);
});

test.concurrent('a reset in the middle of a send waits for its answer', async () => {
  const who = person();
  const answer = app.providers.hold(who.email);
  await app.drips.subscribe('pair', who);
  await until(() => app.subjects(who.email).length === 1);
  const resetting = reset(`drip:pair:${who.id}`);
  await until(async () => {
    const { events } = await workflowOf('pair', who).fetchHistory();
    return events?.some((event) => event.timerStartedEventAttributes);
  });
  answer();
  await resetting;
  expect(app.subjects(who.email)).toEqual(['First', 'Second']);
  expect((await logOf(app, who.id)).map(({ status }) => status)).toEqual(['sent', 'sent']);
});

test.concurrent('an attempt that outlives its subscription leaves nothing waiting in the log', async () => {
  const who = person();
  await app.drips.subscribe('guarded', who);
  await slowGuard.reached;
  await workflowOf('guarded', who).terminate();
  await app.drips.unsubscribe('guarded', who.id);
  await workflowOf('guarded', who).result();
  slowGuard.open();
  expect((await logged(app, who.id, 'skipped')).reason).toBe('unsubscribed');
});

test.concurrent('a client on another store is told so, and neither subscribes nor unsubscribes', async () => {
  const who = await sleeper();
  const stray = await clientWith({ databaseUrl: `file:${join(app.folder, 'other.db')}` });
  const mismatch = { code: 'store-mismatch', message: expect.stringContaining('SLOWDRIP_DATABASE_URL') };
  await expect(stray.subscribe('long', who)).rejects.toMatchObject(mismatch);
  await expect(stray.unsubscribe('long', who.id)).rejects.toMatchObject(mismatch);
  await expect(stray.status('long', who.id)).rejects.toMatchObject(mismatch);
  await expect(stray.forget(who.id)).rejects.toMatchObject(mismatch);
  await expect(stray.suppress.add({ address: who.email })).rejects.toMatchObject(mismatch);
  await expect(stray.receive(`From: ${who.email}\r\n\r\nUnsubscribe`)).rejects.toMatchObject(mismatch);
  expect((await workflowOf('long', who).describe()).status.name).toBe('RUNNING');
  expect((await stray.subscriptions()).items).toEqual([]);
  expect(app.subjects(who.email)).toEqual(['First']);
});
