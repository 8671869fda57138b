// A provider accepts a message, and then reports that it never sent it.

import { randomUUID } from 'node:crypto';
import { defineBroadcast, defineCampaign, defineMessage, drip, email, sms } from 'slowdrip';
import twilio from 'twilio';
import { runHousekeeping } from '../../../dist/engine/upkeep/housekeeping';
import { listBreakers } from '../../../dist/store/breakers';
import { findMessage } from '../../../dist/store/log/messages';
import { type Rig, useRigs } from '../../http/webhooks/rig';
import { type About, type Provider, senders } from '../../http/webhooks/senders';
import { needs } from '../../support/needs';
import { startPostgres } from '../../support/postgres';

const openRig = useRigs();
const [SECOND, DAY] = [1000, 86_400_000];
const receipt = defineMessage({
  id: 'receipt',
  send: email({ subject: '{{ data.order }}', text: 'Thanks' }),
});
const news = defineBroadcast({ id: 'news', send: email({ subject: '{{ data.order }}', text: 'News' }) });
const texts = defineCampaign({
  id: 'texts',
  drips: [drip('hi', { window: false, send: sms({ text: 'Hi' }) })],
});
const mira = { id: 'mira', email: 'mira@example.com' };

const resendFailed = (reason: string) => (about: About) => ({
  type: 'email.failed',
  data: {
    email_id: about.providerId,
    to: [about.to],
    tags: { slowdrip_id: about.ourId },
    failed: { reason },
  },
});
const overQuota = resendFailed('reached_daily_quota');
const dropped = (name: Provider, more: object) => (about: About) => ({
  ...senders[name].event('dropped', about, 0),
  ...more,
});

const breakerOf = async (rig: Rig) =>
  (await listBreakers(rig.runtime.store, rig.now()))[0]?.state ?? 'closed';
const inputOf = async (rig: Rig) => (await findMessage(rig.runtime.store, (await rig.row()).id))!.input;
async function aboutMira(rig: Rig): Promise<About> {
  const { id, providerId } = await rig.row();
  return { to: mira.email, ourId: id, providerId };
}

/** Notes what the provider is handed. */
function watch(rig: Rig) {
  const handed: { id: string; subject?: string }[] = [];
  rig.provider.answer = (message) => (handed.push(message), { status: 'sent', providerId: randomUUID() });
  return handed;
}

test.each<[Provider, string, (about: About) => object, string]>([
  ['resend', 'reached_daily_quota', overQuota, 'open'],
  ['resend', 'invalid_recipient', resendFailed('invalid_recipient'), 'closed'],
  ['resend', 'something_new', resendFailed('something_new'), 'closed'],
  [
    'sendgrid',
    'over Package Quota',
    dropped('sendgrid', { reason: 'Recipient List over Package Quota' }),
    'open',
  ],
  ['sendgrid', 'Spam Content', dropped('sendgrid', { reason: 'Spam Content' }), 'closed'],
  ['mailgun', 'Sandbox', dropped('mailgun', { event: 'rejected', reject: { reason: 'Sandbox' } }), 'closed'],
  ['postmark', 'Sender Signature', dropped('postmark', { Details: 'Not a Sender Signature' }), 'closed'],
  [
    'ses',
    'Bad content',
    dropped('ses', { eventType: 'Reject', reject: { reason: 'Bad content' } }),
    'closed',
  ],
])('%s: "%s" fails the email, which can go again once', async (name, words, event, breaker) => {
  const rig = await openRig();
  const handed = watch(rig);
  const about = await rig.subscribe();
  const request = senders[name].sign(event(about), rig.now());
  await rig.post(name, request);
  expect(await rig.row()).toMatchObject({ status: 'failed', reason: expect.stringContaining(words) });
  expect([await breakerOf(rig), await rig.suppressions()]).toEqual([breaker, []]);

  await rig.drips.retry(about.ourId);
  await rig.advance(60 * SECOND);
  await rig.post(name, request);
  expect(await rig.row()).toMatchObject({ status: 'sent', delivery: undefined });
  expect(handed).toHaveLength(2);
});

test.each<[Provider, object, string]>([
  ['mailgun', { event: 'rejected', reject: { reason: 'Sandbox subdomains are for tests' } }, 'closed'],
  ['mailgun', { event: 'rejected', reject: { reason: 'Something new' } }, 'open'],
  ['postmark', { Details: 'While your account is pending approval, it writes to one domain' }, 'closed'],
])("after five of %s's reports with %j, the breaker is %s", async (name, words, breaker) => {
  const rig = await openRig({ broadcasts: [news] });
  watch(rig);
  const people = [1, 2, 3, 4, 5].map((n) => ({ id: `p${n}`, email: `p${n}@example.com` }));
  await rig.drips.broadcast(news, people, { key: 'one', data: { order: 'News' } });
  await rig.advance(SECOND);
  for (const { id, providerId, to } of (await rig.drips.messages()).items)
    await rig.send(name, { ...dropped(name, words)({ to: to[0], ourId: id, providerId }), id, ID: id });
  expect((await rig.drips.messages({ status: 'failed' })).items).toHaveLength(5);
  expect(await breakerOf(rig)).toBe(breaker);
});

test('a report that outruns the answer still fails the message', async () => {
  const rig = await openRig();
  rig.provider.answer = async ({ id }) => {
    await rig.send('resend', overQuota({ to: mira.email, ourId: id, providerId: 'theirs' }));
    return { status: 'sent', providerId: 'theirs' };
  };
  await rig.subscribe();
  expect(await rig.row()).toMatchObject({ status: 'failed', providerId: 'theirs' });
});

test('a message with an attempt that may have gone is never called failed', async () => {
  const rig = await openRig();
  rig.provider.answer = () => ({ status: 'uncertain', reason: 'No answer' });
  const { ourId } = await rig.subscribe();
  watch(rig);
  await rig.drips.retry(ourId);
  await rig.advance(SECOND);
  await rig.send('resend', overQuota(await aboutMira(rig)));
  expect(await rig.row()).toMatchObject({ status: 'uncertain', delivery: 'dropped' });
});

describe.each([
  ['SQLite', []],
  ['Postgres', ['postgres']],
])('on %s', (database, programs) =>
  needs(...programs)('the data of a message outside a campaign', () => {
    let postgres: Awaited<ReturnType<typeof startPostgres>> | undefined;
    let rig: Rig;
    afterAll(() => postgres?.stop());
    beforeAll(async () => void (postgres = database === 'Postgres' ? await startPostgres() : undefined));
    beforeEach(async () => {
      const databaseUrl = postgres?.url ?? 'file::memory:';
      rig = await openRig({ messages: [receipt], broadcasts: [news], breaker: false, databaseUrl });
      await rig.drips.forget('mira');
    });
    const data = { order: 'Order 7' };
    const later = () => rig.drips.deliverLater(receipt, mira, { data });

    test.each([
      ['deliverLater', later],
      ['a broadcast', () => rig.drips.broadcast(news, [{ ...mira, data }], { key: 'one' })],
    ])('is there for the retry of %s, and erased once it has arrived', async (_, send) => {
      const handed = watch(rig);
      await send();
      await rig.advance(SECOND);
      await rig.send('resend', overQuota(await aboutMira(rig)));
      await rig.drips.retry((await rig.row()).id);
      await rig.advance(SECOND);
      expect(handed.map(({ subject }) => subject)).toEqual(['Order 7', 'Order 7']);
      await rig.report('resend', 'delivered', await aboutMira(rig));
      expect(await inputOf(rig)).toBeNull();
    });

    test('is erased after a day with no report, and a retry is then refused', async () => {
      await later();
      await rig.advance(DAY + SECOND);
      await runHousekeeping(rig.runtime, false);
      expect(await inputOf(rig)).toBeNull();
      await rig.send('resend', overQuota(await aboutMira(rig)));
      await expect(rig.drips.retry((await rig.row()).id)).rejects.toThrow('no longer kept');
    });
  }),
);

describe('Twilio', () => {
  async function openTexts() {
    const rig = await openRig({ campaigns: [texts], sms: { authToken: 'token' } });
    const handed = watch(rig);
    let [people, reported] = [0, 0];
    return {
      rig,
      handed,
      async subscribe(count: number) {
        while (count-- > 0)
          await rig.drips.subscribe(texts, { id: `p${++people}`, phone: `+1202555${1000 + people}` });
        await rig.advance(SECOND);
      },
      /** Reports on each text that has had no report. */
      async report(ErrorCode: string, From = '+12025550100', MessageStatus = 'undelivered') {
        for (const { id } of handed.slice(reported, (reported = handed.length))) {
          const MessageSid = (await findMessage(rig.runtime.store, id))!.provider_id!;
          const fields = { MessageSid, MessageStatus, ErrorCode, From };
          const url = `https://acme.example/twilio/status?id=${id}`;
          const headers = { 'x-twilio-signature': twilio.getExpectedTwilioSignature('token', url, fields) };
          await rig.handler(new Request(url, { method: 'POST', headers, body: new URLSearchParams(fields) }));
        }
      },
    };
  }

  test.each([
    ['30002', 1, 'failed', 'open'],
    ['30034', 4, 'failed', 'closed'],
    ['30034', 5, 'failed', 'open'],
    ['30032', 5, 'failed', 'open'],
    ['30036', 5, 'failed', 'closed'],
    ['30003', 5, 'sent', 'closed'],
    ['30007', 5, 'sent', 'closed'],
  ])('after %s for %i texts, each is %s and the breaker is %s', async (code, count, status, breaker) => {
    const { rig, subscribe, report } = await openTexts();
    await subscribe(count);
    await report(code);
    expect((await rig.drips.messages()).items).toMatchObject(
      Array(count).fill({ status, deliveryCode: code }),
    );
    expect(await breakerOf(rig)).toBe(breaker);
  });

  test.each([
    ['failed', '39999', 'failed'],
    ['failed', '', 'failed'],
    ['failed', '30007', 'sent'],
    ['undelivered', '39999', 'sent'],
  ])('a text that is reported as %s with the code "%s" is %s', async (reported, code, status) => {
    const { rig, subscribe, report } = await openTexts();
    await subscribe(1);
    await report(code, undefined, reported);
    expect((await rig.drips.messages()).items).toMatchObject([{ status, delivery: reported }]);
  });

  test('while Twilio accepts texts and drops them, only rare probes go, and the rest once it is mended', async () => {
    const { rig, handed, subscribe, report } = await openTexts();
    await subscribe(8);
    await report('30034');
    await subscribe(20);
    expect(handed).toHaveLength(8);
    for (let seconds = 0; seconds < 600; seconds += 5) {
      await rig.advance(5 * SECOND);
      await report('30034');
    }
    expect(handed.length - 8).toBeGreaterThan(1);
    expect(handed.length - 8).toBeLessThan(6);

    await rig.advance(3600 * SECOND);
    expect([handed.length, await breakerOf(rig)]).toEqual([28, 'closed']);
  });

  test.each([
    ['+12025550100', 1],
    ['55501', 0],
    ['Acme', 0],
  ])('30006 for a text from %s suppresses %i numbers', async (from, count) => {
    const { rig, subscribe, report } = await openTexts();
    await subscribe(1);
    await report('30006', from);
    expect(await rig.suppressions()).toHaveLength(count);
  });
});
