import { createHandler } from 'slowdrip/http';
import { openRuntime } from '../../../dist/client/open-runtime';
import { resolveSettings } from '../../../dist/config/settings';
import { addSuppression } from '../../../dist/store/consent/changes';
import { person } from '../../support/app';
import { answer, dsn, refusal } from '../../support/mails';
import { needs } from '../../support/needs';
import { startPostgres } from '../../support/postgres';
import { incoming, messages, type Site, startSite } from '../../support/site';

let site: Site;
const replies: string[] = [];
const warnings: Record<string, unknown>[] = [];
const config = {
  onReply: ({ reply }: { reply: { text: string } }) => void replies.push(reply.text),
  logger: {
    info() {},
    error() {},
    warn: (fields: object, text: string) => warnings.push({ ...fields, text }),
  },
};
beforeEach(() => [replies, warnings].forEach((list) => list.splice(0)));

describe('on SQLite', () => {
  beforeAll(async () => void (site = await startSite(config)));
  afterAll(() => site.stop());
  incomingSuite();

  test('an API key with no auth token is warned of at the start', async () => {
    const withKey = site.configWith({ sms: { apiKey: { sid: 'SK1', secret: 'the key secret' } } });
    await createHandler(withKey).close();
    expect(warnings).toEqual([]);
    const token = process.env.TWILIO_AUTH_TOKEN;
    delete process.env.TWILIO_AUTH_TOKEN;
    await createHandler(withKey).close();
    process.env.TWILIO_AUTH_TOKEN = token;
    expect(warnings).toEqual([{ text: expect.stringMatching(/STOPs.* will be refused/) }]);
  });
});

needs('postgres')('on Postgres', () => {
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  beforeAll(async () => {
    postgres = await startPostgres();
    site = await startSite({ ...config, databaseUrl: postgres.url });
  });
  afterAll(async () => {
    await site.stop();
    await postgres.stop();
  });
  incomingSuite();
});

type Person = ReturnType<typeof person>;

const text = (from: string, body: string) => site.twilio('/twilio/inbound', incoming(from, body));
const sendCode = async (who: Person) => (await site.drips.deliverNow(messages.code, who)).status;
const latest = async ({ id }: Person) =>
  (await site.drips.messages({ subscriberId: id, order: 'newest' })).items[0]!;

/** Sends a text, and returns a function that reports on it. */
async function sentText(who: Person) {
  await sendCode(who);
  const { id, providerId = '' } = await latest(who);
  return (MessageStatus: string, more = {}) =>
    site.twilio(`/twilio/status?id=${id}`, { MessageSid: providerId, MessageStatus, ...more });
}

/** Stores a stop as the first release did. */
async function storeStop(address: string, reason: string) {
  const runtime = await openRuntime(resolveSettings(site.configWith()));
  const stop = {
    contact: { addresses: [address] },
    scope: 'channel:sms',
    kind: 'stop',
    source: 'twilio',
    reason,
  };
  await addSuppression(runtime.store, stop, Date.now()).finally(() => runtime.close());
}

function incomingSuite() {
  test.each([
    ['+12025550044', 'rcs:+12025550044'],
    ['+12025550045', 'whatsapp:+12025550045'],
    ['+525555550142', '+5215555550142'],
    ['+525555550143', 'whatsapp:+5215555550143'],
    ['+5491155550142', '+541155550142'],
    ['+541155550143', '+5491155550143'],
    ['+5511995550142', '+551195550142'],
  ])('%s replies, stops and starts from %s', async (phone, from) => {
    const who = person({ phone });
    await sendCode(who);
    await text(from, 'Thanks');
    expect(replies).toEqual(['Thanks']);
    await text(from, 'STOP');
    expect((await site.drips.suppress.list({ address: phone })).items).toMatchObject([{ kind: 'stop' }]);
    expect(await sendCode(who)).toBe('skipped');
    await text(from, 'START');
    expect(await sendCode(who)).toBe('sent');
  });

  test.each([
    ['+12025550046', 'rcs:+12025550046'],
    ['+525555550144', 'whatsapp:+5215555550144'],
    ['+5491155550144', '+541155550144'],
  ])('%s is held by a stop that was stored under %s', async (phone, stored) => {
    await storeStop(stored, 'texted "STOP"');
    expect(await sendCode(person({ phone }))).toBe('skipped');
    await text(phone, 'START');
    expect(await sendCode(person({ phone }))).toBe('sent');
  });

  test("a bounce without the mobile digit, or a landline's stop, holds no mobile", async () => {
    await site.drips.suppress.add({ address: '+541155550145', kind: 'bounce' });
    await text('+551135550145', 'STOP');
    for (const phone of ['+5491155550145', '+5511935550145'])
      expect(await sendCode(person({ phone }))).toBe('sent');
  });

  test.each([
    [['Stop now'], 'skipped', []],
    [['Wrong person. Remove me'], 'skipped', ['Wrong person. Remove me']],
    [['Please stop texting me', 'Yes'], 'skipped', ['Yes']],
    [['STOP', 'Remove me', 'Yes'], 'skipped', ['Yes']],
    [['Remove me', 'STOP', 'Yes'], 'skipped', ['Yes']],
    [['Remove me', 'START'], 'sent', []],
    [['Remove me', 'START', 'Stop.', 'Yes'], 'sent', []],
  ])('after %j a text is %s, and the replies are %j', async (bodies, status, heard) => {
    const who = person();
    await sendCode(who);
    for (const body of bodies) await text(who.phone, body);
    expect([await sendCode(who), replies]).toEqual([status, heard]);
  });

  test.each([
    ['texted "Please stop texting me"', 'skipped'],
    ['Twilio 21610: the recipient has opted out', 'sent'],
  ])('YES after the stored stop %j leaves a text %s', async (reason, status) => {
    const who = person();
    await storeStop(who.phone, reason);
    await text(who.phone, 'YES');
    expect(await sendCode(who)).toBe(status);
  });

  test('a reply that says UNSUBSCRIBE stops marketing, and counts once', async () => {
    const { who, id, email } = await site.reader();
    const raw = answer((await latest(who)).id, 'alias@example.com', 'UNSUBSCRIBE');
    expect(await site.drips.receive(raw)).toMatchObject({ kind: 'reply', optOut: true, suppressed: [email] });
    expect([await site.state('tips', id), replies]).toEqual(['unsubscribed', ['UNSUBSCRIBE']]);
    expect((await site.drips.subscribe('offers', who)).outcome).toBe('opted-out');
    expect((await site.drips.deliverNow(messages.receipt, who)).status).toBe('sent');

    await site.drips.suppress.lift({ subscriberId: id, kind: 'unsubscribe' });
    expect(await site.drips.receive(raw)).toMatchObject({ duplicate: true, suppressed: [] });
    expect(await site.suppressions(email)).toEqual([]);
  });

  test('someone in copy who unsubscribes speaks only for their own address', async () => {
    const [who, { email: cc }] = [person(), person()];
    await site.drips.deliverNow(messages.copied, who, { data: { cc } });
    await site.drips.receive(answer((await latest(who)).id, cc, 'Remove me'));
    expect([await site.suppressions(cc), await site.suppressions(who.email)]).toEqual([
      ['marketing unsubscribe'],
      [],
    ]);
  });

  test.each([
    ['undelivered', '30034', expect.stringContaining('not registered')],
    ['failed', '30002', 'the account is suspended'],
    ['failed', '30001', 'the queue overflowed'],
    ['failed', '30036', 'the text expired in the queue'],
    ['failed', '39999', undefined],
  ])(
    'a text that is %s with %s keeps the code, and is warned of once',
    async (delivery, code, deliveryReason) => {
      const who = person();
      const report = await sentText(who);
      for (const status of ['sent', delivery, delivery])
        await report(status, status === 'sent' ? {} : { ErrorCode: code });
      const cause = { delivery, deliveryCode: code, deliveryReason };
      expect(await latest(who)).toMatchObject({ status: 'failed', ...cause });
      expect(warnings).toMatchObject([cause]);
      expect(await site.suppressions(who.phone)).toEqual([]);
    },
  );

  test("a bounce keeps its status and its words, without anybody else's address", async () => {
    const who = person();
    await site.drips.deliverNow(messages.receipt, who);
    const words = (other: string) =>
      `550 5.7.26 Mail to <${who.email}> and ${other} is blocked: the sender is unauthenticated`;
    await site.drips.receive(
      dsn((await latest(who)).id, refusal(who.email, '5.7.26', words('omar@example.com'))),
    );
    const cause = { delivery: 'bounced', deliveryCode: '5.7.26' };
    expect(await latest(who)).toMatchObject({
      ...cause,
      deliveryReason: expect.stringContaining(words('[address]')),
    });
    expect(warnings).toMatchObject([cause]);
    expect(await site.suppressions(who.email)).toEqual([]);
  });

  test.each([
    ['30005 30005', ['channel:sms bounce']],
    ['30005 30003 30005', ['channel:sms bounce']],
    ['30005 delivered 30005', []],
    ['30003 30005', []],
  ])('the reports %s leave %j', async (reports, suppressions) => {
    const who = person();
    for (const ErrorCode of reports.split(' ')) {
      const report = await sentText(who);
      await (ErrorCode === 'delivered' ? report('delivered') : report('undelivered', { ErrorCode }));
    }
    expect(await site.suppressions(who.phone)).toEqual(suppressions);
  });
}
