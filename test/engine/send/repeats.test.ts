import type { ServerResponse } from 'node:http';
import { type Config, defineCampaign, defineMessage, drip, email, skip } from 'slowdrip';
import { takeProviderEvent } from '../../../dist/engine/inbound/provider-event';
import { sendFromOutbox } from '../../../dist/engine/send/outbox';
import { findMessage } from '../../../dist/store/log/messages';
import { smtpServer } from '../../support/channels';
import { mira, outcomes } from '../../support/kit';
import { apiServer, KEY } from '../../support/mail-apis';
import { dsn, refusal } from '../../support/mails';
import { needs } from '../../support/needs';
import { startPostgres } from '../../support/postgres';
import { enrol, tally, useRigs } from '../../support/rig';

const rigFor = useRigs();
const campaignOf = (text = 'Hello') =>
  defineCampaign({ id: 'c', drips: [drip('a', { send: email({ subject: 'Hi', text }) })] });
const campaign = campaignOf();

type Fault = 'lose the answer' | { status: number; name: string; headers?: Record<string, string> };

/** A stand-in for Resend that sends once for each key, and meets its first requests with `faults`. */
async function withResend(faults: Fault[], config: Config = {}) {
  const sent = new Map<unknown, string>();
  const api = await apiServer((response: ServerResponse) => {
    const { headers, body } = api.requests.at(-1)!;
    const reply = (status: number, json: object, more = {}) =>
      response.writeHead(status, { 'content-type': 'application/json', ...more }).end(JSON.stringify(json));
    const fault = faults.shift();
    if (typeof fault === 'object')
      return reply(fault.status, { name: fault.name, message: 'No' }, fault.headers);
    const earlier = sent.get(headers['idempotency-key']);
    if (earlier && earlier !== String(body))
      return reply(409, { name: 'invalid_idempotent_request', message: 'No' });
    sent.set(headers['idempotency-key'], String(body));
    return fault ? response.destroy() : reply(200, { id: 'their-id' });
  });
  const transport = { resend: { apiKey: KEY, baseUrl: api.url } };
  const rig = await rigFor({ campaigns: [campaign], email: { transport }, ...config });
  await rig.subscribe(campaign, mira);
  await rig.advance();
  const keys = () => api.requests.map(({ headers }) => headers['idempotency-key']);
  return { rig, sent, keys, outcome: async () => (await outcomes(rig, 'mira')).a };
}

const busy = (seconds: number): Fault => ({
  status: 429,
  name: 'rate_limit_exceeded',
  headers: { 'retry-after': String(seconds) },
});

test('a lost answer is repeated under its key, through further faults, and ends as sent', async () => {
  const { rig, sent, keys, outcome } = await withResend(['lose the answer', busy(1), 'lose the answer']);
  await rig.advance('2m');
  expect(await outcome()).toBe('sent');
  expect(keys()).toEqual(Array(4).fill(keys()[0]));
  expect(sent.size).toBe(1);
});

test('while a message waits for its repeat, its inbox gets no copy under another id', async () => {
  const { rig, sent, outcome } = await withResend(['lose the answer']);
  await rig.subscribe(campaign, { ...mira, id: 'twin' });
  await rig.advance('5m');
  expect([await outcome(), await outcomes(rig, 'twin'), sent.size]).toEqual([
    'sent',
    { a: 'skipped: same-inbox' },
    1,
  ]);
});

test('a message that waits for its repeat counts toward the frequency cap of others, and not its own', async () => {
  const other = defineCampaign({
    id: 'other',
    drips: [drip('b', { send: email({ subject: 'B', text: 'B' }) })],
  });
  const frequencyCap = { max: 1, per: '1d' } as const;
  const { rig } = await withResend(['lose the answer'], { campaigns: [campaign, other], frequencyCap });
  await rig.subscribe(other, mira);
  await rig.advance('5m');
  expect(await outcomes(rig, 'mira')).toEqual({ a: 'sent', b: 'scheduled: frequency cap' });
});

test('a repeat needs no more of the daily quota, and gives none back if it is refused', async () => {
  const { rig, outcome } = await withResend(['lose the answer', busy(1)], {
    limits: { email: { perDay: 1 } },
  });
  await enrol(rig, campaign, 1);
  await rig.advance('5m');
  expect([await outcome(), await outcomes(rig, 'p0')]).toEqual(['sent', { a: 'scheduled: daily quota' }]);
});

test('a retry of an uncertain message counts against the quota, though it was refused at first', async () => {
  const faults: Fault[] = ['lose the answer'];
  const { rig, outcome } = await withResend(faults, { limits: { email: { perDay: 2 } } });
  await rig.deploy({ campaigns: [campaignOf('Edited')] });
  await rig.advance('1h');
  faults.push(busy(1));
  await rig.retry((await rig.messages()).items[0].id);
  await rig.advance('1m');
  await enrol(rig, campaign, 1);
  await rig.advance('1m');
  expect([await outcome(), await outcomes(rig, 'p0')]).toEqual(['sent', { a: 'scheduled: daily quota' }]);
});

test.each([
  ['an idempotency key', 'a-key'],
  ['no key', null],
])(
  "a cancel after its worker's death leaves a message with %s uncertain, and it is not sent again",
  async (_, key) => {
    const note = defineMessage({ id: 'note', send: email({ subject: 'Note', text: 'Hello' }) });
    const { rig, sent } = await withResend([], { messages: [note] });
    const { id } = await rig.deliverLater(note, mira);
    const now = rig.runtime.now();
    await rig.runtime.store.db
      .updateTable('slowdrip_messages')
      .set({
        status: 'sending',
        claim: 'dead',
        claimed_at: now,
        idempotency_key: key,
        repeat_until: now + 1e7,
      })
      .where('id', '=', id)
      .execute();
    expect(await sendFromOutbox(rig.runtime, id, true)).toEqual({ status: 'uncertain' });
    await rig.advance('1h');
    expect([(await findMessage(rig.runtime.store, id))?.status, sent.size]).toEqual(['uncertain', 1]);
  },
);

test('a body that has changed is not sent again, until a retry takes a new key', async () => {
  const { rig, sent, keys, outcome } = await withResend(['lose the answer']);
  await rig.deploy({ campaigns: [campaignOf('Edited')] });
  await rig.advance('1h');
  expect(await outcome()).toMatch(/^uncertain/);
  expect([keys().length, sent.size]).toEqual([2, 1]);
  await rig.retry((await rig.messages()).items[0].id);
  await rig.advance();
  expect([await outcome(), sent.size]).toEqual(['sent', 2]);
});

test('an attempt after a clear refusal has a new key, and may still be skipped', async () => {
  const { rig, keys, outcome } = await withResend([busy(5), busy(5)]);
  await rig.advance('6s');
  expect(new Set(keys()).size).toBe(2);
  await rig.unsubscribe(campaign, 'mira');
  await rig.advance();
  expect(await outcome()).toBe('skipped: unsubscribed');
});

type Rig = Awaited<ReturnType<typeof rigFor>>;

test.each<[string, (rig: Rig) => Promise<unknown>]>([
  ['an unsubscribe', (rig) => rig.unsubscribe(campaign, 'mira')],
  ['a suppression', (rig) => rig.suppress.add({ address: mira.email, scope: 'channel:email' })],
  ['an end', (rig) => rig.end(campaign, 'mira')],
  ['a skip', (rig) => rig.skip(campaign, 'mira')],
  ['a guard', (rig) => rig.deploy({ beforeSend: () => skip('no') })],
  ["the subscription's pause", (rig) => rig.pause(campaign, 'mira')],
  ["the campaign's pause", (rig) => rig.pauseCampaign(campaign)],
  ['23 hours', (rig) => rig.idle('23h')],
])('a repeat that %s stops ends as uncertain', async (_, stop) => {
  const { rig, keys, outcome } = await withResend(['lose the answer']);
  await stop(rig);
  await rig.advance('1h');
  expect(await outcome()).toMatch(/^uncertain: its answer was lost/);
  expect(keys()).toHaveLength(1);
});

test.each<[string, object, (rig: Rig) => Promise<unknown> | undefined]>([
  ['an edit', { delivery: 'delivered' }, (rig) => rig.deploy({ campaigns: [campaignOf('Edited')] })],
  ['a guard', { delivery: 'delivered' }, (rig) => rig.deploy({ beforeSend: () => skip('no') })],
  ["the campaign's pause", { delivery: 'delivered' }, (rig) => rig.pauseCampaign(campaign)],
  ['its own hard bounce', { delivery: 'bounced', badAddress: true }, () => undefined],
  ['its own complaint', { delivery: 'complained', optOut: 'complaint' }, () => undefined],
])('a webhook settles a lost answer as sent, though %s would stop the repeat', async (_, event, stop) => {
  const { rig, keys, outcome } = await withResend(['lose the answer']);
  const ourId = (await rig.messages()).items[0].id;
  const followUp = await takeProviderEvent(rig.runtime, 'resend', { ...event, ourId });
  await followUp?.();
  await stop(rig);
  await rig.advance('1h');
  await rig.resumeCampaign(campaign);
  await rig.suppress.lift({ subscriberId: 'mira', scope: 'marketing', kind: 'complaint' });
  if ('optOut' in event) await rig.resubscribe(campaign, 'mira');
  await rig.advance('1h');
  expect([await outcome(), keys().length]).toEqual(['sent', 1]);
  expect((await rig.status(campaign, 'mira')).recent).toMatchObject([{ status: 'sent' }]);
});

test('afterSend runs for a message outside a campaign that a webhook settles while it waits for its repeat', async () => {
  const note = defineMessage({ id: 'note', send: email({ subject: 'Hi', text: 'Hello' }) });
  const [faults, told]: [Fault[], string[]] = [[], []];
  const afterSend: Config['afterSend'] = ({ drip }) => void told.push(drip);
  const { rig, keys } = await withResend(faults, { messages: [note], afterSend });
  faults.push('lose the answer');
  const { id } = await rig.deliverLater(note, mira);
  await rig.advance();
  await takeProviderEvent(rig.runtime, 'resend', { delivery: 'delivered', ourId: id });
  await rig.advance('1m');
  expect([told, keys().length]).toEqual([['a', 'note'], 2]);
});

test('a resubscribe does not send a stopped repeat', async () => {
  const { rig, keys } = await withResend(['lose the answer']);
  await rig.unsubscribe(campaign, 'mira');
  await rig.advance();
  await rig.resubscribe(campaign, 'mira');
  await rig.advance('1h');
  expect(keys()).toHaveLength(1);
  expect((await rig.status(campaign, 'mira')).recent).toMatchObject([{ status: 'uncertain' }]);
});

test('a repeat never leaves by another transport', async () => {
  const smtp = await smtpServer();
  const { rig, outcome } = await withResend(['lose the answer']);
  await rig.deploy({ email: { transport: smtp.url } });
  await rig.advance('1h');
  expect(await outcome()).toMatch(/^uncertain.*transport has changed/);
  expect(smtp.arrived).toEqual([]);
});

test('a repeat that is refused ends as uncertain, not as failed', async () => {
  const { rig, outcome } = await withResend(['lose the answer', { status: 422, name: 'validation_error' }]);
  await rig.advance('1h');
  expect(await outcome()).toMatch(/^uncertain/);
});

test('repeats stop within 23 hours, though giveUpAfter is longer', async () => {
  const { rig, outcome } = await withResend(Array(100).fill('lose the answer'));
  await rig.advance('22h');
  expect(await outcome()).toMatch(/^retrying/);
  await rig.advance('1h');
  expect(await outcome()).toMatch(/^uncertain/);
});

test('a claim that a crash left open is repeated under its key', async () => {
  const { rig, sent, keys, outcome } = await withResend(['lose the answer']);
  // The row as the claim wrote it, before any answer was recorded.
  const open = { status: 'sending' as const, failed_attempts: 0, failing_since: null, uncertain_attempts: 0 };
  await rig.runtime.store.db.updateTable('slowdrip_messages').set(open).execute();
  await rig.advance('1m');
  expect([await outcome(), keys().length, sent.size]).toEqual(['sent', 2, 1]);
  expect(await findMessage(rig.runtime.store, (await rig.messages()).items[0].id)).toMatchObject({
    provider_id: 'their-id',
  });
});

describe('Retry-After', () => {
  test("holds the message past the policy's longest wait, and the transport's other messages too", async () => {
    const { rig, keys } = await withResend([busy(3600)]);
    await enrol(rig, campaign, 3);
    await rig.advance('3599s');
    expect(keys()).toHaveLength(1);
    await rig.advance('1m');
    expect(await tally(rig)).toEqual({ sent: 4 });
  });

  test('is obeyed with the breaker off', async () => {
    const { rig, keys, outcome } = await withResend([busy(120)], { breaker: false });
    await rig.advance('119s');
    expect(keys()).toHaveLength(1);
    await rig.advance('1s');
    expect(await outcome()).toBe('sent');
  });

  test('fails a message that would be past giveUpAfter by then', async () => {
    const { outcome } = await withResend([busy(600)], { defaults: { retry: { giveUpAfter: '5m' } } });
    expect(await outcome()).toMatch(/^failed/);
  });
});

needs('postgres')('on Postgres', () => {
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => void (postgres = await startPostgres()));
  afterAll(() => postgres.stop());

  test('a stopped repeat, an outage, the brake and a resume work as on SQLite', async () => {
    const outage = Array<Fault>(7).fill('lose the answer');
    const { rig, sent, outcome } = await withResend(outage, {
      databaseUrl: postgres.url,
      brake: { bounces: 0.01 },
    });
    await rig.unsubscribe(campaign, 'mira');
    await enrol(rig, campaign, 100);
    await rig.advance();
    expect(await outcome()).toMatch(/^uncertain/);
    expect((await rig.status(campaign, 'p99')).waiting?.for).toBe('provider');
    await rig.advance('5m');
    expect([await tally(rig), sent.size]).toEqual([{ uncertain: 1, sent: 100 }, 101]);
    const [{ id: ourId }] = (await rig.messages({ status: 'uncertain' })).items;
    await takeProviderEvent(rig.runtime, 'resend', { delivery: 'delivered', ourId });
    expect(await outcome()).toBe('sent');

    for (const { id, subscriberId } of (await rig.messages({ status: 'sent', limit: 4 })).items)
      await rig.receive(dsn(id, refusal(`${subscriberId}@example.com`)));
    await enrol(rig, campaign, 1, 100);
    await rig.advance();
    expect((await rig.status(campaign, 'p100')).waiting?.for).toBe('campaign');
    await rig.resumeCampaign(campaign);
    await rig.advance();
    expect(sent.size).toBe(102);
  });
});
