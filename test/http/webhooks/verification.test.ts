import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Config, defineConfig } from 'slowdrip';
import { type Rig, useRigs } from './rig';
import { PROVIDERS, senders, SNS, snsMessage, snsPrivateKey, TOPIC, webhookSettings } from './senders';

const openRig = useRigs();
const [MINUTE, HOUR] = [60_000, 3_600_000];
const withWebhooks = (webhooks: object): Config => ({ email: { webhooks } });

async function expectNoChange(rig: Rig): Promise<void> {
  expect([(await rig.row()).delivery, await rig.suppressions(), rig.told]).toEqual([undefined, [], []]);
}

// From Svix's manual, and the tests of SendGrid's Node library and Mailgun's PHP library.
test.each([
  {
    name: 'resend',
    settings: { secret: `whsec_${'MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw'}` },
    time: 1614265330,
    body: '{"test": 2432232314}',
    headers: {
      'svix-id': 'msg_p5jXN8AQM9LWM0D4loKWxJek',
      'svix-timestamp': '1614265330',
      'svix-signature': 'v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=',
    },
  },
  {
    name: 'sendgrid',
    settings: {
      publicKey:
        'MFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAEEDr2LjtURuePQzplybdC+u4CwrqDqBaWjcMMsTbhdbcwHBcepxo7yAQGhHPTnlvFYPAZFceEu/1FwCM/QmGUhA==',
    },
    time: 1588788367,
    body: '{"category":"example_payload","event":"test_event","message_id":"message_id"}',
    headers: {
      'x-twilio-email-event-webhook-timestamp': '1588788367',
      'x-twilio-email-event-webhook-signature':
        'MEUCIQCtIHJeH93Y+qpYeWrySphQgpNGNr/U+UyUlBkU6n7RAwIgJTz2C+8a8xonZGi6BpSzoQsbVRamr2nlxFDWYNH2j/0=',
    },
  },
  {
    name: 'mailgun',
    settings: { signingKey: `key-${'3ax6xnjp29jd6fds4gc373sgvjxteol0'}` },
    time: 1403645220,
    body: JSON.stringify({
      signature: {
        timestamp: 1403645220,
        token: '5egbgr1vjgqxtrnp65xfznchgdccwh5d6i09vijqi3whgowmn6',
        signature: '9cfc5c41582e51246e73c88d34db3af0a3a2692a76fbab81492842f000256d33',
      },
    }),
    headers: {},
  },
])(
  "$name's published signature is taken, and not with a letter changed",
  async ({ name, settings, time, body, headers }) => {
    const rig = await openRig(withWebhooks({ [name]: settings }), time * 1000);
    const signed = { body, headers: headers as Record<string, string> };
    expect(await rig.post(name, signed)).toBe(200);
    expect(await rig.post(name, { ...signed, body: body.replace(/test|5egb/, 'text') })).toBe(403);
  },
);

describe.each(PROVIDERS)('%s', (name) => {
  test('a request that is unsigned, not JSON or too large changes nothing', async () => {
    const rig = await openRig();
    const { body, headers } = rig.signed(name, 'hard', await rig.subscribe());
    const unsigned = body.replace(/"signature":"\w+"|"Signature":"[^"]+"/, '"other":1');
    expect(await rig.post(name, { body: unsigned, headers: {} })).toBe(name === 'postmark' ? 401 : 403);
    expect(await rig.post(name, { body: '<html>', headers })).toBe(name === 'postmark' ? 400 : 403);
    expect(await rig.post(name, { body: body + ' '.repeat(2 * 1024 * 1024), headers })).toBe(413);
    await expectNoChange(rig);
    expect(rig.logs.filter((line) => line.startsWith('Refused a webhook'))).toHaveLength(3);
  });

  test('with its secret unset it answers 503, so that the event comes again', async () => {
    const rig = await openRig(withWebhooks({ [name]: {} }));
    expect(await rig.report(name, 'hard', await rig.subscribe())).toBe(503);
    expect(rig.logs.at(-1)).toMatch(new RegExp(`email.webhooks.${name}.\\w+ is not set`));
    await expectNoChange(rig);
  });
});

test.each([
  ['resend', { secret: 'whsec_b3RoZXI=' }, 403],
  ['postmark', { user: 'postmark', pass: 'a long' }, 401],
  ['mailgun', { signingKey: 'another key' }, 403],
] as const)('%s is refused under another secret', async (name, settings, status) => {
  const rig = await openRig(withWebhooks({ [name]: settings }));
  expect(await rig.report(name, 'hard', await rig.subscribe())).toBe(status);
  await expectNoChange(rig);
});

test.each([
  ['resend', 5 * MINUTE],
  ['sendgrid', 25 * HOUR],
  ['mailgun', 9 * HOUR],
  ['ses', 2 * HOUR],
] as const)(
  "%s's signature lasts as long as its retries, and may not be from the future",
  async (name, lifetime) => {
    const rig = await openRig();
    const event = senders[name].event('hard', await rig.subscribe(), rig.now())!;
    const signedAt = (offset: number) => rig.post(name, senders[name].sign(event, rig.now() + offset));
    expect([await signedAt(-lifetime - MINUTE), await signedAt(6 * MINUTE)]).toEqual([403, 403]);
    await expectNoChange(rig);
    expect(await signedAt(-lifetime + MINUTE)).toBe(200);
  },
);

test("Mailgun's token vouches for one event only, and is dropped once it has expired", async () => {
  const rig = await openRig();
  const about = await rig.subscribe();
  const opened = rig.signed('mailgun', 'opened', about);
  expect(await rig.post('mailgun', opened)).toBe(200);
  const other = { ...JSON.parse(opened.body), 'event-data': senders.mailgun.event('hard', about, rig.now()) };
  expect(await rig.post('mailgun', { ...opened, body: JSON.stringify(other) })).toBe(403);
  await expectNoChange(rig);

  const receipts = () => rig.runtime.store.db.selectFrom('slowdrip_receipts').selectAll().execute();
  const { length } = await receipts();
  await rig.advance(10 * HOUR);
  await rig.report('mailgun', 'opened', about);
  expect(await receipts()).toHaveLength(length);
});

describe('SNS', () => {
  const SubscribeURL = `${SNS}/?Action=ConfirmSubscription&Token=abc`;
  const confirmation = { Type: 'SubscriptionConfirmation', Token: 'abc', SubscribeURL };
  const fetched = ({ webhooks }: Rig) => webhooks.ses.fetch.mock.calls.map(([url]) => url);

  test('both versions of the signature are checked against an X.509 certificate, which is fetched once', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'slowdrip-sns-'));
    writeFileSync(join(folder, 'key.pem'), snsPrivateKey);
    const certificate = execFileSync('openssl', 'req -x509 -key key.pem -subj /CN=sns'.split(' '), {
      cwd: folder,
    });
    rmSync(folder, { recursive: true });
    const { ses } = webhookSettings(certificate.toString());
    const rig = await openRig(withWebhooks({ ses }));
    for (const SignatureVersion of ['1', '2']) {
      const message = snsMessage({ SignatureVersion }, rig.now());
      expect(await rig.post('ses', message)).toBe(200);
      expect(await rig.post('ses', { ...message, body: message.body.replace('Hello', 'Other') })).toBe(403);
    }
    expect(ses.fetch.mock.calls).toMatchObject([[expect.stringMatching(/\.pem$/), { redirect: 'error' }]]);
  });

  test('a subscription is confirmed, and one that was deleted is not', async () => {
    const rig = await openRig();
    expect(await rig.post('ses', snsMessage(confirmation, rig.now()))).toBe(200);
    expect(
      await rig.post('ses', snsMessage({ ...confirmation, Type: 'UnsubscribeConfirmation' }, rig.now())),
    ).toBe(200);
    expect(fetched(rig).slice(1)).toEqual([SubscribeURL]);
    expect(rig.logs.at(-1)).toContain('has been deleted');
  });

  test.each<Record<string, string>>([
    { TopicArn: TOPIC.replace('123456789012', '999999999999') },
    { Type: 'Notification\nMore' },
    { MessageId: `1\nTopicArn\n${TOPIC}` },
    { SignatureVersion: '3' },
    { SigningCertURL: 'https://sns.s3-us-west-2.amazonaws.com/a.pem' },
    { SigningCertURL: 'https://sns.us-east-1.amazonaws.com/a.pem' },
    { SigningCertURL: `${SNS}.example.com/a.pem` },
    { SigningCertURL: `${SNS}:8443/a.pem` },
    { SigningCertURL: `${SNS.replace('https', 'http')}/a.pem` },
    { SigningCertURL: `${SNS}/?Action=a.pem` },
  ])('a message with %j is refused, and nothing is fetched', async (fields) => {
    const rig = await openRig();
    expect(await rig.post('ses', snsMessage(fields, rig.now()))).toBe(403);
    expect(fetched(rig)).toEqual([]);
  });

  test('a confirmation that points elsewhere is not followed', async () => {
    const rig = await openRig();
    const message = snsMessage({ ...confirmation, SubscribeURL: 'https://example.com/' }, rig.now());
    expect(await rig.post('ses', message)).toBe(403);
    expect(fetched(rig)).toEqual([expect.stringMatching(/\.pem$/)]);
  });

  test('while the certificate cannot be had the answer is 503, and the retry is taken', async () => {
    const rig = await openRig();
    const request = rig.signed('ses', 'hard', await rig.subscribe());
    rig.webhooks.ses.fetch.mockResolvedValueOnce(new Response('', { status: 500 }));
    expect([await rig.post('ses', request), await rig.post('ses', request)]).toEqual([503, 200]);
  });
});

test('only a configured provider has a route, and it takes only POST', async () => {
  const rig = await openRig(withWebhooks({ resend: webhookSettings().resend }));
  const statusOf = async (path: string) =>
    (await rig.handler(new Request(`http://localhost/webhooks/${path}`))).status;
  expect(await Promise.all(['resend', 'postmark', 'stripe', 'constructor'].map(statusOf))).toEqual([
    405, 404, 404, 404,
  ]);
});

test.each([
  [{ resnd: {} }, 'allowed: resend, postmark, sendgrid, mailgun, ses'],
  [{ resend: { secret: 're_hunter2' } }, 'email.webhooks.resend.secret: expected the signing secret'],
  [
    { sendgrid: { publicKey: 'SG.hunter2' } },
    'email.webhooks.sendgrid.publicKey: expected the verification key',
  ],
  [{ ses: { topicArn: [TOPIC, 'ses-events'] } }, '"ses-events" is not the ARN of a topic'],
])('the config refuses %j, and quotes no secret', (webhooks, message) => {
  expect(() => defineConfig(withWebhooks(webhooks))).toThrow(message);
  expect(() => defineConfig(withWebhooks(webhooks))).not.toThrow('hunter2');
});
