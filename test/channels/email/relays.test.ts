import { generateKeyPairSync } from 'node:crypto';
import { createServer } from 'node:http';
import os from 'node:os';
import { SendEmailCommand, SESv2Client } from '@aws-sdk/client-sesv2';
import { dkimVerify } from 'mailauth/lib/dkim/verify';
import { createTransport } from 'nodemailer';
import { email } from 'slowdrip';
import { listen, setUp, smtpServer } from '../../support/channels';

const hello = email({ subject: 'Hello', text: 'Hello' });
const sent = { status: 'sent' };

afterEach(() => jest.restoreAllMocks());

describe('a greylisted addressee with a copy', () => {
  test.each([
    ['the built-in transport', (url: string) => url, false],
    ['a server with no pipelining', (url: string) => url, true],
    ["the user's own transporter", (url: string) => createTransport(url), false],
  ])('each get the message once through %s', async (_, transportFor, hidePIPELINING) => {
    let refusals = 2;
    const greylisted = Object.assign(new Error('4.7.1 Greylisted'), { responseCode: 451 });
    const { url, arrived } = await smtpServer({
      hidePIPELINING,
      onRcptTo: ({ address }, _session, done) =>
        done(address.startsWith('mira@') && refusals-- > 0 ? greylisted : undefined),
    });
    const copied = email({ subject: 'Hello', text: 'Hello', bcc: 'archive@example.com' });
    const outcomes = [];
    // Each attempt is made by channels of its own, as by another worker.
    for (let attempt = 0; attempt < 3; attempt++) {
      const { send } = setUp({ email: { transport: transportFor(url) } });
      outcomes.push(await send(copied, { subscriber: { email: 'mira@blåbær.example' } }));
    }
    expect(outcomes).toMatchObject([{ status: 'retry' }, { status: 'retry' }, sent]);
    expect(arrived.map(({ to }) => to)).toEqual([['mira@blåbær.example', 'archive@example.com']]);
  });
});

test.each([
  ['3f2a9c1b7d4e', 'acme.example'],
  ['laptop.local', 'acme.example'],
  ['ip-10-0-0-7.ec2.internal', 'acme.example'],
  ['worker1.acme.example', 'worker1.acme.example'],
])('on the machine %s, a send and a check both say EHLO %s', async (machine, name) => {
  jest.spyOn(os, 'hostname').mockReturnValue(machine);
  const names: string[] = [];
  const { url } = await smtpServer({
    onAuth(_login, session, done) {
      names.push(session.hostNameAppearsAs);
      done(null, { user: 'acme' });
    },
  });
  const { send, channels } = setUp({ email: { transport: { url, auth: { user: 'acme', pass: 'x' } } } });
  await channels.problem('email', { connect: true });
  await send(hello);
  expect(names).toEqual([name, name]);
});

describe('DKIM', () => {
  const pair = generateKeyPairSync('rsa', { modulusLength: 1024 });
  const privateKey = pair.privateKey.export({ type: 'pkcs8', format: 'pem' }) as string;
  const record = `v=DKIM1; p=${pair.publicKey.export({ type: 'spki', format: 'der' }).toString('base64')}`;
  const key = { domainName: 'acme.example', keySelector: 'mail', privateKey };

  test.each([
    ['SES', { tls: { servername: 'email-smtp.eu-west-1.amazonaws.com' } }, undefined, 'pass'],
    ['a list in skipFields', {}, ['Message-ID', 'Date'], 'pass'],
    ['a string in skipFields', {}, 'message-id:date', 'pass'],
    ['neither', {}, undefined, 'fail'],
  ])('a new Message-ID and Date, with %s', async (_, server, skipFields, result) => {
    const { url, arrived } = await smtpServer();
    await setUp({ email: { transport: { url, ...server }, dkim: { ...key, skipFields } } }).send(hello);
    const rewritten = String(arrived[0].raw)
      .replace(/^Message-ID:\s+\S+/m, 'Message-ID: <new@relay.example>')
      .replace(/^Date: .*/m, 'Date: Mon, 01 Mar 2027 00:00:00 +0000');
    const { results } = await dkimVerify(rewritten, { resolver: async () => [[record]] });
    expect(results).toMatchObject([{ status: { result } }]);
  });

  test('From cannot be left unsigned', () => {
    expect(() => setUp({ email: { dkim: { ...key, skipFields: ['From'] } } })).toThrow('other than From');
  });
});

describe('headers', () => {
  let server: Awaited<ReturnType<typeof smtpServer>>;
  let send: ReturnType<typeof setUp>['send'];
  beforeAll(async () => {
    server = await smtpServer();
    ({ send } = setUp({ email: { transport: server.url } }));
  });

  async function received(headers: Record<string, string>, name: string): Promise<string[]> {
    await send(email({ subject: 'Hello', text: 'Hello', headers: () => headers }));
    const { headerLines } = server.arrived.at(-1)!.mail;
    return headerLines.filter(({ key }) => key === name).map(({ line }) => line.slice(name.length + 1));
  }

  test.each([
    '{"category":["welcome"]}',
    '"Acme tips" <tips.example.com>',
    'https://acme.example/?a=?b?=c',
    `{"ids":"${'x'.repeat(300)}"}`,
    `{"tags": [${'"two  spaces", '.repeat(100)}"last"]}`,
    'plain words '.repeat(100).trim(),
  ])('printable ASCII arrives as written (%#)', async (value) => {
    const [line] = await received({ 'X-Data': value }, 'x-data');
    expect(line.replaceAll('\r\n', '')).toBe(` ${value}`);
    expect(line.split('\r\n').filter((part) => part.length > 78 && part.trim().includes(' '))).toEqual([]);
  });

  test.each(['"Blåbær"', 'x'.repeat(1200)])('what a header cannot hold is encoded (%#)', async (value) => {
    const [line] = await received({ 'X-Data': value }, 'x-data');
    expect(line).toMatch(/^(\s+=\?UTF-8\?[BQ]\?\S{1,70}\?=)+$/);
  });

  test("an interceptor's line break starts no header", async () => {
    const { send } = setUp({
      email: { transport: server.url },
      interceptors: [(message) => ({ ...message, headers: { 'X-Data': '"a"\r\nX-Added: yes' } })],
    });
    expect(await send(hello)).toMatchObject(sent);
    expect(server.arrived.at(-1)!.mail.headers.has('x-added')).toBe(false);
  });

  test('automatic answers are declined, unless the message says otherwise', async () => {
    const name = 'x-auto-response-suppress';
    expect(await received({}, name)).toEqual([' OOF, AutoReply']);
    expect(await received({ [name]: 'None' }, name)).toEqual([' None']);
  });
});

test("the SES transport makes one request for an attempt, and the user's own mail keeps its retries", async () => {
  process.env.AWS_EC2_METADATA_DISABLED = 'true';
  const answers: (number | 'drop')[] = ['drop', 500, 429, 200, 'drop', 200];
  const endpoint = createServer((request, response) =>
    request.resume().on('end', () => {
      const answer = answers.shift();
      if (typeof answer !== 'number') request.socket.destroy();
      else response.writeHead(answer, { 'content-type': 'application/json' }).end('{"MessageId":"0102-ab"}');
    }),
  );
  const sesClient = new SESv2Client({
    region: 'eu-west-1',
    endpoint: `http://127.0.0.1:${await listen(endpoint)}`,
    credentials: { accessKeyId: 'test', secretAccessKey: 'test' },
  });
  const transport = createTransport({ SES: { sesClient, SendEmailCommand } });
  const { send } = setUp({ email: { transport } });
  for (const status of ['uncertain', 'uncertain', 'retry'])
    expect(await send(hello)).toMatchObject({ status });
  expect(await send(hello)).toEqual({ ...sent, providerId: '<0102-ab@eu-west-1.amazonses.com>' });
  await transport.sendMail({ from: 'hello@acme.example', to: 'mira@example.com', text: 'Hello' });
  expect(answers).toEqual([]);
});

test.each([
  [{ status: 429 }, 'retry'],
  [{ response: { status: 429 } }, 'retry'],
  [{ response: { statusCode: 403 } }, 'retry'],
  [{ code: 401 }, 'retry'],
  [{ code: '401' }, 'retry'],
  [{ cause: { status: 429 } }, 'retry'],
  [{ cause: { code: 'ENOTFOUND' } }, 'retry'],
  [{ name: 'CredentialsProviderError' }, 'retry'],
  [{ status: 502 }, 'uncertain'],
  [{ statusCode: 500, code: 406 }, 'uncertain'],
  [{ cause: { code: 'UND_ERR_SOCKET' } }, 'uncertain'],
])('a plugin that fails with %j is %s', async (fields, status) => {
  const send = (_mail: unknown, done: (error: Error) => void) => done(Object.assign(new Error('No'), fields));
  expect(await setUp({ email: { transport: { send } } }).send(hello)).toMatchObject({ status });
});
