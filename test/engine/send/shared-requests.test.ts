// Messages that wait for one turn at Resend share a request. Each test's first wake-ups run side by side, as a
// worker's do.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Config, defineBroadcast, defineCampaign, defineMessage, drip, email, skip } from 'slowdrip';
import { planBroadcast } from '../../../dist/engine/broadcasts/plan-run';
import { sendRange } from '../../../dist/engine/broadcasts/send-range';
import { takeProviderEvent } from '../../../dist/engine/inbound/provider-event';
import { sendFromOutbox } from '../../../dist/engine/send/outbox';
import { advance } from '../../../dist/engine/subscriptions/advance';
import { listBreakers } from '../../../dist/store/breakers';
import { needs } from '../../support/needs';
import { startPostgres } from '../../support/postgres';
import { startResend } from '../../support/rated-apis';
import { enrol, tally, useRigs } from '../../support/rig';

const rigFor = useRigs();
const campaignOf = (text = 'Hello', more = {}) =>
  defineCampaign({ id: 'c', drips: [drip('a', { send: email({ subject: 'Hi', text, ...more }) })] });
const campaign = campaignOf();
const news = defineBroadcast({
  id: 'news',
  send: email({ subject: 'News', text: 'Hello {{ subscriber.id }}' }),
});
const code = defineMessage({ id: 'code', send: email({ subject: 'Code', text: '481516' }) });
const reader = (id: string) => ({ id, email: `${id}@example.com` });

const apis: { stop(): void }[] = [];
afterEach(() => apis.splice(0).forEach((api) => api.stop()));

/** Five drips and a broadcast to `readers` are due, and a login code has just had the turn. */
async function crowd(options = {}, config: Config = {}, readers = ['r0', 'r1', 'r2', 'r3', 'r4']) {
  const api = await startResend({ perSecond: 4, now: () => rig.runtime.now(), ...options });
  apis.push(api);
  const rig = await rigFor({
    campaigns: [campaign],
    broadcasts: [news],
    messages: [code],
    publicUrl: 'https://acme.example',
    email: { transport: api.transport },
    ...config,
  });
  const { runtime } = rig;
  const { store } = runtime;
  await enrol(rig, campaign, 5);
  await rig.broadcast(news, readers.map(reader), { key: 'k' });
  await rig.deliverNow(code, reader('first'));

  /** The clock stands still until all are in line and `meanwhile` has run, so that they meet however slow the machine. */
  async function wakeAll(meanwhile?: () => Promise<unknown>, ...more: (() => Promise<unknown>)[]) {
    const { channels } = runtime;
    let expected = 5 + readers.length + more.length;
    let allReady!: () => void;
    const gate = new Promise<void>((resolve) => (allReady = resolve)).then(() => sleep(50)).then(meanwhile);
    const held = {
      ...runtime,
      channels: {
        ...channels,
        traitsOf: (message) => (--expected || allReady(), channels.traitsOf(message)),
      },
      sleep: (ms: number) => gate.then(() => runtime.sleep(ms)),
    };
    const { id: run } = await store.db
      .selectFrom('slowdrip_broadcast_runs')
      .select('id')
      .executeTakeFirstOrThrow();
    const { dueBy } = await planBroadcast(runtime, run);
    const subscriptions = await store.db.selectFrom('slowdrip_subscriptions').select('workflow_id').execute();
    await Promise.all([
      sendRange(held, { run, store: store.id, range: 0, dueBy }),
      ...subscriptions.map(({ workflow_id }) => advance(held, workflow_id, true)),
      ...more.map((wake) => wake(held)),
    ]);
  }
  const batches = () => api.requests.filter(({ path }) => path === '/emails/batch');
  const received = () =>
    api.accepted
      .map(({ to }) => to.split('@')[0])
      .slice(1)
      .sort();
  return { api, rig, wakeAll, batches, received };
}

const EVERYONE = ['p0', 'p1', 'p2', 'p3', 'p4', 'r0', 'r1', 'r2', 'r3', 'r4'];

function losing(times: number) {
  return { beforeReply: ({ path }) => (path === '/emails/batch' && times-- > 0 ? 'lose' : undefined) };
}

test('drips, a broadcast and a login code share one request, and each has its own row and id', async () => {
  const { api, rig, wakeAll, batches, received } = await crowd();
  const { id } = await rig.deliverLater(code, reader('z'));
  await wakeAll(undefined, (runtime) => sendFromOutbox(runtime, id));
  expect([api.requests.length, batches().length, received()]).toEqual([2, 1, [...EVERYONE, 'z']]);
  const logged = (await rig.messages()).items.map(
    (row) => `${row.subscriberId}@example.com ${row.providerId}`,
  );
  expect(logged.sort()).toEqual(api.accepted.map(({ to, id }) => `${to} ${id}`).sort());
});

test('someone who opts out while their message waits in line is left out of the request', async () => {
  const { rig, wakeAll, batches, received } = await crowd();
  await wakeAll(() => Promise.all([rig.unsubscribe(campaign, 'p1'), rig.unsubscribe('news', 'r2')]));
  expect([batches().length, received()]).toEqual([1, EVERYONE.filter((id) => id !== 'p1' && id !== 'r2')]);
});

test.each([
  ['names it', false],
  ['refuses the whole request', true],
])('a bad address fails only its own message, when Resend %s', async (_, strict) => {
  const { rig, wakeAll, received } = await crowd({ strict }, {}, ['r0', 'r1', 'invalid', 'r2', 'r3', 'r4']);
  await wakeAll();
  await rig.advance('1m');
  expect([await tally(rig), received()]).toEqual([{ sent: 11, failed: 1 }, EVERYONE]);
  expect((await rig.suppress.list()).items).toMatchObject([{ address: 'invalid@example.com' }]);
});

test('an email with an attachment goes alone', async () => {
  const attachments = [{ filename: 'a.txt', content: Buffer.from('a') }];
  const { rig, wakeAll, batches } = await crowd({}, { campaigns: [campaignOf('Hello', { attachments })] });
  await wakeAll();
  await rig.advance('1m');
  expect([batches().map(({ accepted }) => accepted.length), await tally(rig)]).toEqual([[5], { sent: 11 }]);
});

test('a limit holds a request to its share of the second, and a quota to what is left', async () => {
  const { rig, wakeAll, batches } = await crowd({}, { limits: { email: { perSecond: 14, perDay: 9 } } });
  await wakeAll();
  expect(batches().map(({ accepted }) => accepted.length)).toEqual([4, 4]);
  expect(await tally(rig)).toMatchObject({ sent: 9 });
});

test('a throttled request is no failure of its messages, and opens no breaker', async () => {
  const errors: unknown[] = [];
  let throttles = 6;
  const onRequest = ({ path }) =>
    path === '/emails/batch' && throttles-- > 0 ? [429, { name: 'rate_limit_exceeded' }] : undefined;
  const { rig, wakeAll, received } = await crowd(
    { onRequest },
    { onError: (failure) => void errors.push(failure) },
  );
  await wakeAll();
  await rig.advance('1m');
  expect([received(), errors]).toEqual([EVERYONE, []]);
  expect(await listBreakers(rig.runtime.store, rig.runtime.now())).toEqual([]);
});

describe.each([
  { name: 'SQLite', programs: [] },
  { name: 'Postgres', programs: ['postgres'] },
])('$name', ({ name, programs }) =>
  needs(...programs)('a lost answer', () => {
    test('is repeated under the same key with the same body, and opens no breaker', async () => {
      const postgres = name === 'Postgres' ? await startPostgres() : undefined;
      try {
        const config = {
          limits: { email: { perDay: 1000 } },
          ...(postgres && { databaseUrl: postgres.url }),
        };
        const { rig, wakeAll, batches, received } = await crowd(losing(2), config);
        await wakeAll();
        await rig.advance('5m');
        const requests = batches().map(({ headers, body }) => [headers['idempotency-key'], body]);
        expect(requests).toEqual(Array(3).fill(requests[0]));
        expect([await tally(rig), received()]).toEqual([{ sent: 11 }, EVERYONE]);
        expect(await rig.status(campaign, 'p3')).toMatchObject({ state: 'completed', sent: 1 });
        expect(await listBreakers(rig.runtime.store, rig.runtime.now())).toMatchObject([
          { since: undefined },
        ]);
      } finally {
        await postgres?.stop();
      }
    });
  }),
);

test.each<[string, (now: Date) => Date, (rig: Rig) => Promise<unknown>]>([
  ['counts from `now`', (now) => new Date(+now + 1000), (rig) => rig.idle('1s')],
  [
    '`sendNow` has sent early',
    () => new Date('2099-01-01'),
    (rig) => Promise.all(EVERYONE.slice(0, 5).map((id) => rig.sendNow(campaign, id))),
  ],
])('a dated drip that %s does not forbid the repeat', async (_, dateOf, makeDue) => {
  const send = email({ subject: 'Hi', text: 'Hello' });
  const dated = defineCampaign({ id: 'c', drips: [drip('a', { on: ({ now }) => dateOf(now), send })] });
  const { rig, wakeAll, batches } = await crowd(losing(1), { campaigns: [dated] });
  for (const id of EVERYONE.slice(0, 5)) await advance(rig.runtime, `drip:c:${id}`, false);
  await makeDue(rig);
  await rig.deliverNow(code, reader('second'));
  await wakeAll();
  await rig.advance('5m');
  expect([batches().length, await tally(rig)]).toEqual([2, { sent: 12 }]);
});

test('a retry of an uncertain email shares no request, so a throttle does not end it', async () => {
  let throttles = 1;
  const onRequest = ({ path }) =>
    path === '/emails/batch' && throttles-- > 0 ? [429, { name: 'rate_limit_exceeded' }] : undefined;
  const { rig, wakeAll, received } = await crowd({ onRequest });
  const { id } = await rig.deliverLater(code, reader('z'));
  const row = rig.runtime.store.db.updateTable('slowdrip_messages').where('id', '=', id);
  await row.set({ status: 'uncertain' }).execute();
  await rig.retry(id);
  await wakeAll(undefined, (runtime) => sendFromOutbox(runtime, id));
  await rig.advance('5m');
  expect([await tally(rig), received()]).toEqual([{ sent: 12 }, [...EVERYONE, 'z']]);
});

test.each<[string, (rig: Rig, id: string) => Promise<unknown>]>([
  ['is given a new address', (rig) => rig.identify({ id: 'r0', email: 'new@example.com' })],
  [
    'is reported as delivered',
    (rig, ourId) =>
      takeProviderEvent(rig.runtime, 'resend', { ourId, recipient: 'r0@example.com', delivery: 'delivered' }),
  ],
])('no repeat is made if one of its messages %s after it has been rendered again', async (_, change) => {
  const { rig, wakeAll, batches } = await crowd(losing(1));
  await wakeAll();
  const [{ id }] = (await rig.messages({ subscriberId: 'r0' })).items;
  const { channels } = rig.runtime;
  // A connection is asked for between the rendering and the claim.
  rig.runtime.channels = {
    ...channels,
    connect: async (...given) => (await change(rig, id), channels.connect(...given)),
  };
  await rig.advance('1h');
  expect([batches().length, (await tally(rig)).retrying]).toEqual([1, undefined]);
});

test('claims that a crash left open are repeated together', async () => {
  const { rig, wakeAll, batches, received } = await crowd(losing(1));
  await wakeAll();
  // The rows as the claim wrote them, before any answer was recorded.
  const open = { failed_attempts: 0, failing_since: null, uncertain_attempts: 0, may_have_gone: 0 };
  await rig.runtime.store.db
    .updateTable('slowdrip_messages')
    .set({ ...open, status: 'sending' })
    .where('status', '=', 'retrying')
    .execute();
  await rig.advance('5m');
  expect(batches().map(({ body }) => body)).toEqual(Array(2).fill(batches()[0].body));
  expect([await tally(rig), received()]).toEqual([{ sent: 11 }, EVERYONE]);
});

type Rig = Awaited<ReturnType<typeof rigFor>>;

test.each<[string, (rig: Rig) => Promise<unknown>]>([
  ["a drip's opt-out", (rig) => rig.unsubscribe(campaign, 'p4')],
  ["a broadcast's opt-out", (rig) => rig.unsubscribe('news', 'r4')],
  ['a suppression', (rig) => rig.suppress.add({ address: 'r2@example.com', scope: 'channel:email' })],
  ['an end', (rig) => rig.end(campaign, 'p2')],
  ['a new address', (rig) => rig.identify({ id: 'p2', email: 'new@example.com' })],
  ['an edit', (rig) => rig.deploy({ campaigns: [campaignOf('Edited')] })],
  [
    'a guard',
    (rig) =>
      rig.deploy({ beforeSend: ({ subscriber }) => (subscriber.id === 'r3' ? skip('no') : undefined) }),
  ],
  ["a campaign's pause", (rig) => rig.pauseCampaign(campaign)],
  ['23 hours', (rig) => rig.idle('23h')],
])('after %s no repeat is made, and all its messages end as uncertain', async (_, stop) => {
  const { api, rig, wakeAll } = await crowd(losing(1));
  await wakeAll();
  await stop(rig);
  await rig.advance('1h');
  expect([api.requests.length, await tally(rig)]).toEqual([2, { sent: 1, uncertain: 10 }]);
});

test('no repeat is made for someone who has been forgotten', async () => {
  const { api, rig, wakeAll } = await crowd(losing(1));
  await wakeAll();
  await rig.forget('p1');
  await rig.advance('1h');
  expect([api.requests.length, await tally(rig)]).toEqual([2, { sent: 1, uncertain: 9 }]);
});

test('a 200 that does not account for every email is not taken for a send', async () => {
  let first = true;
  const onRequest = ({ path }) =>
    path === '/emails/batch' && first && !(first = false) ? [200, { data: [{ id: 'one' }] }] : undefined;
  const { rig, wakeAll, received } = await crowd({ onRequest });
  await wakeAll();
  expect(await tally(rig)).toEqual({ sent: 1, retrying: 10 });
  await rig.advance('5m');
  expect([await tally(rig), received()]).toEqual([{ sent: 11 }, EVERYONE]);
});
