import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { email, type SmtpOptions } from 'slowdrip';
import { causeOfReply } from '../../../dist/channels/email/diagnosis';
import { freePorts } from '../../../dist/cli/dev/loopback';
import { listen, setUp } from '../../support/channels';

/** A reply, `drop`, `go on and drop` or `hang`, for the greeting, a command, one recipient or the end of the body. */
type Script = Record<string, string>;

const REPLIES: Script = {
  greeting: '220 ready',
  EHLO: '250-hello\r\n250-PIPELINING\r\n250 AUTH PLAIN',
  AUTH: '235 ok',
  DATA: '354 go on',
};

async function scripted(script: Script, settings: SmtpOptions = {}) {
  const seen = { bodies: 0, connections: 0 };
  const server = createServer((socket) => {
    seen.connections++;
    let [inBody, recipients, mute] = [false, 0, false];
    const answer = (step: string, fallback?: string) => {
      const reply = script[step] ?? fallback ?? REPLIES[step] ?? '250 ok';
      if (reply === 'drop') socket.destroy();
      else if (reply === 'go on and drop') socket.write('354 go on\r\n', () => socket.destroy());
      else if (reply === 'hang') mute = true;
      else if (!mute) socket.write(`${reply}\r\n`);
      return reply;
    };
    answer('greeting');
    const lines = createInterface({ input: socket }).on('error', () => {});
    lines.on('line', (line) => {
      const verb = line.slice(0, 4);
      if (socket.destroyed || (inBody && line !== '.')) return;
      if (inBody) {
        [inBody, recipients] = [false, 0];
        seen.bodies++;
        answer('body');
      } else if (verb === 'RCPT')
        recipients += Number(answer(/<(.*)>/.exec(line)![1], script.RCPT)[0] === '2');
      else if (verb === 'DATA')
        inBody = answer(verb, recipients ? undefined : '554 no recipients')[0] === '3';
      else answer(verb);
    });
  });
  const transport = { host: '127.0.0.1', port: await listen(server), ...settings };
  return { seen, ...setUp({ email: { transport } }) };
}

const hello = email({ subject: 'Hello', text: 'Hello' });
const bounce = (address: string) => [{ address, kind: 'bounce' }];
const reason = expect.any(String);

test('an accepted message is sent', async () => {
  const { send, seen } = await scripted({});
  const outcome = await send(hello, { envelope: { id: 'abc' } });
  expect(outcome).toEqual({ status: 'sent', providerId: '<abc@acme.example>' });
  expect(seen.bodies).toBe(1);
});

test('an address that is not ASCII is not suppressed, since the server may only be unable to carry it', async () => {
  const { send } = await scripted({ RCPT: '501 5.1.3 Bad recipient address syntax' });
  const to = (address: string) => send(email({ to: address, subject: 'Hello', text: 'Hello' }));
  expect(await to('bjørn@example.com')).toEqual({ status: 'failed', reason });
  expect(await to('bjorn@example.com')).toMatchObject({ suppress: [{ address: 'bjorn@example.com' }] });
});

test.each([
  ['454 Throttling failure: Maximum sending rate exceeded.', 'throttle'],
  ['450 Too many requests. You can only make 2 requests per second.', 'throttle'],
  ['451 4.7.0 Over the limit of 10 messages per second', 'throttle'],
  ['450 Too many requests: daily quota reached', 'account'],
  ['450 4.2.1 This user is receiving mail at over 5 messages a second', 'temporary'],
])('the reply %j has the cause %s', (response, cause) => {
  expect(causeOfReply({ response, responseCode: parseInt(response), command: 'DATA' })).toBe(cause);
});

test('a server that renames the message gives the provider id', async () => {
  const { send } = await scripted({ body: '250 2.0.0 OK <x@eur.prod.outlook.com> [Hostname=x]' });
  expect(await send(hello)).toEqual({ status: 'sent', providerId: '<x@eur.prod.outlook.com>' });
});

test.each([
  ['250 Ok: queued as Zk3vQ8sLTn2xW7pYb1RcHg', 'Zk3vQ8sLTn2xW7pYb1RcHg'],
  ['250 Ok: queued as -kXvQ_sLTnaxWbpYbcRcHg', '-kXvQ_sLTnaxWbpYbcRcHg'],
  ['250 2.0.0 Ok: queued as 4F2A81C03D7', '4F2A81C03D7'],
  ['250 Ok 0102018f3a7c9b1e-5d2c8e1a-7b3f-000000', '0102018f3a7c9b1e-5d2c8e1a-7b3f-000000'],
  ['250 OK id=1tQx7B-0004Zk-2m', '1tQx7B-0004Zk-2m'],
  ['250 2.0.0 OK: queued as <202703.771@relay.example.net>', '<202703.771@relay.example.net>'],
  ['250 2.0.0 52LAbC3d012345 Message accepted for delivery', '52LAbC3d012345'],
  ['250 2.0.0 OK  1803945600 d9443c01a7336-21f3sm99.12 - gsmtp', 'd9443c01a7336-21f3sm99.12'],
  ['250 2.0.0 Ok: queued on smtp3.example.net as 1803945600-Ab3dE', '1803945600-Ab3dE'],
  ['250 2.0.0 Ok: queued on mail-42.example.net 1803945600-Ab3dE', '1803945600-Ab3dE'],
  ['250 Message Queued (7C1E52AA-90B3-4D11.1)', '7C1E52AA-90B3-4D11.1'],
  ['250 2.0.0 OK 7C/A0-31245-5B3E9F12', '7C/A0-31245-5B3E9F12'],
  ['250 Accepted [STATUS=new MSGID=Yk2.abc-9]', 'Yk2.abc-9'],
  ['250 2.6.0 <k9@mx.example.net> [InternalId=4711, Hostname=mx1] Queued mail', '<k9@mx.example.net>'],
  ['250-Thank you\r\n250 Message for <mira@example.com> queued as AB12CD34.', 'AB12CD34'],
  ['250 OK 88123456', '88123456'],
  ['250 Great success', '<abc@acme.example>'],
  ['250 ok 1803945600 qp 4711', '<abc@acme.example>'],
  ['250 2.0.0 <mira@example.com> accepted as requested by mx10.example.net', '<abc@acme.example>'],
])('the reply %j gives the provider id %s', async (body, providerId) => {
  const { send } = await scripted({ body });
  expect(await send(hello, { envelope: { id: 'abc' } })).toEqual({ status: 'sent', providerId });
});

test.each([
  ['a short message', 'Hello'],
  ['a long message', 'Hello '.repeat(100_000)],
])('%s is retried when the server answers DATA and closes', async (_, text) => {
  const { send, seen } = await scripted({ DATA: 'go on and drop' });
  expect(await send(email({ subject: 'Hello', text: () => text }))).toEqual({ status: 'retry', reason });
  expect(seen.bodies).toBe(0);
});

test.each([
  ['greeting', '421 4.3.2 Too busy'],
  ['greeting', '554 5.7.1 No service for you'],
  ['greeting', 'drop'],
  ['EHLO', 'drop'],
  ['AUTH', '535 5.7.8 Bad password'],
  ['MAIL', '451 4.3.0 Later'],
  ['MAIL', '550 5.1.1 No such user'],
  ['MAIL', 'drop'],
  ['RCPT', '450 4.2.0 Greylisted'],
  ['RCPT', '450 4.1.1 User unknown'],
  ['RCPT', '421 4.7.0 Closing'],
  ['RCPT', '530 Must log in'],
  ['RCPT', '553 5.1.8 Domain does not exist'],
  ['RCPT', '550 5.1.1 <hello@acme.example>: Sender address rejected: User unknown'],
  ['RCPT', '554 5.7.1 Relay access denied'],
  ['RCPT', 'drop'],
  ['DATA', '451 4.3.0 Later'],
  ['DATA', 'drop'],
  ['body', '452 4.3.1 Out of space'],
  ['body', '421 4.4.2 Closing'],
  ['body', '550 5.7.26 DMARC failed'],
  ['body', '550 5.4.5 Daily quota exceeded'],
  ['body', '554 Message rejected: Email address is not verified'],
])('%s answered with "%s" is retried, and suppresses nobody', async (step, reply) => {
  const { send, seen } = await scripted({ [step]: reply }, { auth: { user: 'acme', pass: 'hunter2' } });
  expect(await send(hello)).toEqual({ status: 'retry', reason });
  expect(seen.bodies).toBe(step === 'body' ? 1 : 0);
});

test('a refused connection is retried', async () => {
  const [port] = await freePorts(undefined);
  const { send } = setUp({}, { env: { SMTP_URL: `smtp://127.0.0.1:${port}` } });
  expect(await send(hello)).toEqual({ status: 'retry', reason: expect.stringContaining('ECONNREFUSED') });
});

test.each([
  ['RCPT', '550 5.1.1 <mira@example.com>: Recipient address rejected: User unknown in relay recipient table'],
  ['RCPT', '550-5.1.1 The email account that you tried\r\n550 5.1.1 to reach is not here'],
  ['RCPT', '550 5.1.10 Null MX'],
  ['RCPT', '550 No such user here'],
  ['RCPT', '550 5.5.0 Requested action not taken: mailbox unavailable'],
  ['body', '550 5.1.1 No such user'],
])('%s answered with %j fails and suppresses the address', async (step, reply) => {
  const { send } = await scripted({ [step]: reply });
  expect(await send(hello)).toEqual({ status: 'failed', reason, suppress: bounce('mira@example.com') });
});

test.each([
  ['MAIL', '552 5.3.4 Too big'],
  ['RCPT', '552 5.2.2 Mailbox full'],
  ['RCPT', '550 5.2.1 The email account that you tried to reach is disabled'],
  ['RCPT', '550 5.2.1 The user is receiving mail too quickly'],
  ['RCPT', '550 5.7.1 Blocked by policy'],
  ['RCPT', '550 Not today'],
  ['body', '554 5.7.1 Spam'],
  ['body', '554 5.6.0 Malformed'],
])('%s answered with "%s" fails, and suppresses nobody', async (step, reply) => {
  const { send } = await scripted({ [step]: reply });
  expect(await send(hello)).toEqual({ status: 'failed', reason: expect.stringContaining(reply) });
});

test.each(['drop', 'gibberish'])('"%s" after the body is uncertain, and not repeated', async (body) => {
  const { send, seen } = await scripted({ body });
  expect(await send(hello)).toEqual({ status: 'uncertain', reason });
  expect(seen.bodies).toBe(1);
});

test('silence is retried before the body, and uncertain after it', async () => {
  const rows = ['sendTimeout', 'socketTimeout'].flatMap((limit) =>
    ['greeting', 'RCPT', 'body'].map(async (step) => {
      const { send, seen } = await scripted({ [step]: 'hang' }, { [limit]: '1.5s' });
      expect(await send(hello)).toEqual({ status: step === 'body' ? 'uncertain' : 'retry', reason });
      expect(seen.bodies).toBe(step === 'body' ? 1 : 0);
    }),
  );
  await Promise.all(rows);
});

describe('with several recipients', () => {
  const shared = email({ subject: 'Hello', text: 'Hello', cc: 'gone@example.com', bcc: 'busy@example.com' });
  const others = { 'gone@example.com': '550 5.1.1 No such user', 'busy@example.com': '450 4.2.1 Later' };

  test('a partial refusal is sent, with who was refused', async () => {
    const { send } = await scripted(others);
    expect(await send(shared)).toMatchObject({
      status: 'sent',
      reason:
        'gone@example.com was refused: 550 5.1.1 No such user; busy@example.com was refused: 450 4.2.1 Later',
      suppress: bounce('gone@example.com'),
    });
  });

  test.each([
    ['accepted', {}],
    ['refused', others],
  ])('the addressee decides the outcome when the copies are %s', async (_, copies) => {
    const script: Script = { ...copies, 'mira@example.com': '451 4.7.1 Greylisted' };
    const { send, seen } = await scripted(script);
    expect(await send(shared)).toEqual({ status: 'retry', reason: expect.stringContaining('Greylisted') });
    script['mira@example.com'] = '550 5.1.1 No such user';
    expect(await send(shared)).toEqual({
      status: 'failed',
      reason,
      suppress: expect.arrayContaining(bounce('mira@example.com')),
    });
    expect(seen.bodies).toBe(0);
  });

  test('with several addressees, one that is greylisted is named in the reason, and nobody gets two', async () => {
    const { send, seen } = await scripted({ 'bo@example.com': '451 4.7.1 Greylisted' });
    const both = email({ subject: 'Hello', text: 'Hello', to: ['mira@example.com', 'bo@example.com'] });
    expect(await send(both)).toMatchObject({
      status: 'sent',
      reason: 'bo@example.com was refused: 451 4.7.1 Greylisted',
    });
    expect(seen.bodies).toBe(1);
  });

  test('a refusal that names nobody suppresses nobody', async () => {
    const { send } = await scripted({ body: '550 5.1.1 No such user' });
    expect(await send(shared)).toEqual({ status: 'failed', reason });
  });
});

test('one refused address does not affect the messages that share its connection', async () => {
  const { send, seen } = await scripted({ '1@example.com': '550 5.1.1 No such user' }, { maxConnections: 1 });
  const outcomes = await Promise.all(
    [0, 1, 2].map((n) => send(hello, { subscriber: { email: `${n}@example.com` } })),
  );
  expect(outcomes).toMatchObject([{ status: 'sent' }, { status: 'failed' }, { status: 'sent' }]);
  expect(seen).toEqual({ bodies: 2, connections: 1 });
});

test('the reason for a retry holds no password and no recipient', async () => {
  const plain = Buffer.from('\0acme\0hunter2').toString('base64');
  const script = { AUTH: `535 hunter2 (${plain}) may not write to mira@example.com` };
  const { send, channels } = await scripted(script, { auth: { user: 'acme', pass: 'hunter2' } });
  expect(await send(hello)).toEqual({
    status: 'retry',
    reason: 'Invalid login: 535 [hidden] ([hidden]) may not write to [recipient]',
  });
  expect(await channels.problem('email', { connect: true })).toContain('535 [hidden] ([hidden])');
});
