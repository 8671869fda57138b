import { defineConfig } from 'slowdrip';
import { type Client, createClient } from 'slowdrip/client';
import { DAEMON, dsn, mail, multipart, refusal } from '../../../support/mails';

const [MIRA, TEAM, LEFT] = ['mira@example.com', 'team@example.com', 'left@example.com'];
let drips: Client;
beforeAll(async () => (drips = await createClient(defineConfig({ databaseUrl: 'file::memory:' }))));
afterAll(() => drips.close());
const read = (raw: string) => drips.receive(raw, { dryRun: true });

const report = (prose: string, fields: string): string =>
  multipart(DAEMON, 'report; report-type=delivery-status', {
    'text/plain': prose,
    'message/delivery-status': fields,
  });

test.each([
  [
    '5.0.0',
    '550-Requested action not taken: mailbox unavailable\n 550 invalid DNS MX or A/AAAA resource record',
  ],
  [
    '5.1.1',
    '550 5.1.1 Message contains a URL listed at https://www.spamhaus.org/query/domain/shop.example.com',
  ],
  ['5.1.1', '550 5.1.1 shop.example.com is listed on https://lists.example/'],
  ['5.1.1', '550 5.1.1 See https://www.spamhaus.org/query/ip/192.0.2.1'],
  ['5.1.1', '550 5.1.1 Daily limit reached'],
])('%s %j blames no address', async (status, words) => {
  expect(await read(dsn('x', refusal(MIRA, status, words)))).toMatchObject({
    kind: 'bounce',
    badAddress: false,
  });
});

test.each([
  'host mx.example.com[192.0.2.1] said: 550 Requested action not taken:\n  mailbox unavailable (in reply to RCPT TO command)',
  'SMTP error from remote mail server after RCPT TO:<mira@example.com>:\n  550 Mailbox unavailable',
  'Remote host said: 550 Requested action not taken: mailbox unavailable\nGiving up on 192.0.2.1.',
])('"mailbox unavailable" with no other cause blames the address: %j', async (words) => {
  expect(await read(mail(DAEMON, `<${MIRA}>: ${words}`))).toMatchObject({ badAddress: true });
});

test('a transcript completes a diagnostic that has only the first line of the reply', async () => {
  const first = '550-Requested action not taken: mailbox unavailable';
  const raw = report(`<${MIRA}>\n\n<<< ${first}\n<<< 550 Try again later`, refusal(MIRA, '5.0.0', first));
  expect(await read(raw)).toMatchObject({ badAddress: false, retry: true });
});

describe('a dead address behind one that forwards', () => {
  test.each([
    ['Original-Recipient', dsn('x', `Original-Recipient: rfc822; ${TEAM}\n${refusal(LEFT)}`)],
    ['X-Actual-Recipient', dsn('x', `${refusal(TEAM)}\nX-Actual-Recipient: rfc822; ${LEFT}`)],
    ['prose beside fields', report(`  ${LEFT}\n    (generated from ${TEAM})`, refusal(TEAM))],
    ['"expanded from"', mail(DAEMON, `<${LEFT}> (expanded from\n    <${TEAM}>): 550 5.1.1 User unknown`)],
    [
      '"generated from"',
      mail(
        { ...DAEMON, 'X-Failed-Recipients': TEAM },
        `  ${LEFT}\n    (ultimately generated from ${TEAM})\n    550 5.1.1 User unknown`,
      ),
    ],
  ])('is the only one blamed, by %s', async (_, raw) => {
    expect((await read(raw)).recipients).toMatchObject([{ recipient: LEFT, badAddress: true }]);
  });

  test('blames nobody if the report hides it', async () => {
    const body = `Failed:\n\n  an undisclosed address\n    (generated from ${TEAM})\n    550 5.1.1 User unknown`;
    expect(await read(mail(DAEMON, body))).toMatchObject({ recipient: TEAM, badAddress: false });
  });

  test('is not inferred from a change of case', async () => {
    const raw = dsn('x', `Original-Recipient: rfc822; Mira@Example.com\n${refusal(MIRA)}`);
    expect(await read(raw)).toMatchObject({ recipient: 'Mira@Example.com', badAddress: true });
  });
});

test.each([
  ['550 5.1.1 User unknown\n\n--\nThis message has been scanned for viruses.', true],
  ['550 5.1.1 User unknown\nThis email was scanned for spam.', true],
  ['550 User unknown\n\nRead our privacy policy, or call: 555 0100.', true],
  ['Sorry, no mailbox here by that name.\n\nIf you got this in error, tell the sender.', true],
  ['550 Mailbox unavailable\n\nReason: your IP is blocked', false],
  ['550 Go away\n\n--\nUnknown user? Ask our help desk.', false],
])('a footer is no diagnosis: %j', async (words, badAddress) => {
  expect(await read(mail(DAEMON, `<${MIRA}>:\n${words}`))).toMatchObject({ kind: 'bounce', badAddress });
});

test.each([
  ['Transient', 'General', { status: '5.4.4', diagnosticCode: 'smtp; 550 5.4.4 Host not found' }, false],
  ['Undetermined', 'Undetermined', { status: '5.1.1' }, false],
  ['Permanent', 'NoEmail', {}, true],
  ['Permanent', 'General', { status: '5.0.0', diagnosticCode: 'smtp; 550 Nobody home' }, true],
  ['Permanent', 'General', { diagnosticCode: 'smtp; 550 Rejected as spam' }, false],
  ['Permanent', 'General', { status: '5.7.1' }, false],
  ['Permanent', 'OnAccountSuppressionList', {}, false],
])('SES: %s, %s, %j', async (bounceType, bounceSubType, said, badAddress) => {
  const bounce = { bounceType, bounceSubType, bouncedRecipients: [{ emailAddress: MIRA, ...said }] };
  const raw = mail(
    { From: 'no-reply@sns.amazonaws.com' },
    JSON.stringify({ mail: { messageId: 'm' }, bounce }),
  );
  expect(await read(raw)).toMatchObject({ kind: 'bounce', badAddress, retry: bounceType === 'Transient' });
});
