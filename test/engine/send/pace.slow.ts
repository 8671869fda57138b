// A transport's pace, against stand-ins that enforce their rate by the rig's clock.
import { type Config, defineBroadcast, defineCampaign, defineMessage, drip, email } from 'slowdrip';
import { listBreakers } from '../../../dist/store/breakers';
import { mira, useKits } from '../../support/kit';
import '../../support/mail-apis';
import { startResend, startSes } from '../../support/rated-apis';
import { enrol, tally, useRigs } from '../../support/rig';

const DAY = 86_400_000;
const rigFor = useRigs();
const send = email({ subject: 'Hi', text: 'Hello' });
const news = defineBroadcast({ id: 'news', send });
const code = defineMessage({ id: 'code', send });
const campaign = defineCampaign({ id: 'c', drips: [drip('a', { send })] });
const people = (length: number) =>
  Array.from({ length }, (_, n) => ({ id: `r${n}`, email: `r${n}@example.com` }));

const apis: { stop(): void }[] = [];
afterEach(() => apis.splice(0).forEach((api) => api.stop()));

async function withApi(start: typeof startSes, options: object, config: Config = {}) {
  const api = await start({ now: () => rig.runtime.now(), ...options });
  apis.push(api);
  const definitions = { campaigns: [campaign], broadcasts: [news], messages: [code] };
  const rig = await rigFor({
    ...definitions,
    publicUrl: 'https://acme.example',
    email: { transport: api.transport },
    ...config,
  });
  return {
    api,
    rig,
    breakers: () => listBreakers(rig.runtime.store, rig.runtime.now()),
    /** Broadcasts, and gives the rate of the last `count` messages. */
    async rateOfLast(count: number, size: number) {
      await rig.broadcast(news, people(size), { key: 'k' });
      await rig.advance('10m');
      expect(await tally(rig)).toEqual({ sent: size });
      return (1000 * count) / (api.accepted.at(-1).at - api.accepted.at(-1 - count).at);
    },
  };
}

test.each([
  { allowed: 14, size: 300, count: 200, share: 0.93 },
  { allowed: 1, size: 60, count: 30, share: 0.7 },
  { allowed: 40, size: 600, count: 150, share: 0.8 },
])(
  'finds the rate of an SES account that allows $allowed a second',
  async ({ allowed, size, count, share }) => {
    const { api, rateOfLast, breakers } = await withApi(startSes, { perSecond: allowed });
    expect(await rateOfLast(count, size)).toBeGreaterThan(allowed * share);
    expect(api.throttles()).toBeLessThan(40);
    expect(await breakers()).toEqual([]);
  },
);

test.each([1, 2, 20])('keeps to a rate of %d that Resend states', async (allowed) => {
  const { api, rateOfLast } = await withApi(startResend, { perSecond: allowed });
  expect(await rateOfLast(20, 30)).toBeCloseTo(allowed * 0.9, 0);
  expect(api.throttles()).toBeLessThanOrEqual(allowed === 1 ? 1 : 0);
});

test('is capped by limits', async () => {
  const { rateOfLast } = await withApi(startSes, { perSecond: 100 }, { limits: { email: { perSecond: 5 } } });
  expect(await rateOfLast(40, 50)).toBeCloseTo(5, 1);
});

test('a throttled deliverNow waits as long as it is asked to, and then goes', async () => {
  const faults = [[429, { name: 'rate_limit_exceeded' }, { 'retry-after': 3 }]];
  const { rig, api, breakers } = await withApi(startResend, { onRequest: () => faults.shift() });
  const began = rig.runtime.now();
  expect(await rig.deliverNow(code, mira)).toMatchObject({ status: 'sent' });
  expect([Math.round((api.accepted[0].at - began) / 1000), await breakers()]).toEqual([3, []]);
});

test.each([
  ['a quota', { name: 'daily_quota_exceeded' }],
  ['a throttle that no slowing mends', { name: 'rate_limit_exceeded' }],
])('%s opens the breaker, and its messages give up in time', async (_, json) => {
  const defaults = { retry: { giveUpAfter: '10m' } };
  const { rig, api, breakers } = await withApi(startResend, { onRequest: () => [429, json] }, { defaults });
  await enrol(rig, campaign, 6);
  await rig.advance('5m');
  expect(await breakers()).toMatchObject([{ state: 'open' }]);
  await rig.advance('10m');
  expect(await tally(rig)).toEqual({ failed: 6 });
  expect(api.requests.length).toBeLessThan(40);
});

describe('a daily quota', () => {
  const kitFor = useKits();

  test('keeps what an earlier release counted, until that UTC day ends', async () => {
    const { rig, api } = await withApi(startSes, {}, { limits: { email: { perDay: 3 } } });
    await rig.idle(`${DAY - (rig.runtime.now() % DAY) + DAY / 2}ms`);
    const day = Math.floor(rig.runtime.now() / DAY);
    await rig.runtime.store.db
      .insertInto('slowdrip_limits')
      .values({ name: `quota:email:${day}`, value: 2 })
      .execute();
    await enrol(rig, campaign, 3);
    await rig.advance('13h');
    expect(api.accepted.map(({ at }) => Math.floor(at / DAY) - day)).toEqual([0, 1, 1]);
  });

  test('covers the last 24 hours, and is not renewed at midnight', async () => {
    const kit = await kitFor([], {
      broadcasts: [news],
      limits: { email: { perDay: 3 } },
      now: '2027-01-04T20:00:00Z',
    });
    await kit.broadcast(news, people(1), { key: 'k' });
    await kit.advance('2h');
    await kit.broadcast(news, people(7), { key: 'k' });
    await kit.advance('3d');
    expect(kit.outbox.map(({ at }) => at.toISOString().slice(8, 13))).toEqual([
      '04T20',
      '04T22',
      '04T22',
      '05T20',
      '05T22',
      '05T22',
      '06T20',
    ]);
  });
});
