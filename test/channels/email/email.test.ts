import { join } from 'node:path';
import fc from 'fast-check';
import type { AddressObject } from 'mailparser';
import { email, type Send } from 'slowdrip';
import { addressKey, normaliseEmail } from '../../../dist/core/message/address';
import { folder, type Occasion, setUp, smtpServer, UNSUBSCRIBE_URL } from '../../support/channels';

const PNG = Buffer.from('89504e470d0a1a0a00ff', 'hex');
const root = folder({ 'logo.png': PNG, 'secret.txt': 'top secret' });
const plain = { subject: 'Hello', text: 'Hello' };
const { render, check } = setUp({}, { root });
let arrive: (
  what: Send,
  occasion?: Occasion,
) => Promise<Awaited<ReturnType<typeof smtpServer>>['arrived'][0]>;

beforeAll(async () => {
  const { url, arrived } = await smtpServer();
  const { send } = setUp({ email: { transport: url } }, { root });
  arrive = async (what, occasion) => {
    expect(await send(what, occasion)).toMatchObject({ status: 'sent' });
    return arrived.pop()!;
  };
});

describe("users' text stays text", () => {
  const greeting = email({
    subject: '{{ subscriber.name }}',
    text: '{{ subscriber.name }}',
    html: '<p>{{ subscriber.name }}</p>',
    headers: { 'X-Name': '{{ subscriber.name }}' },
  });

  test.each([
    "D'Arcy & <Sons>",
    'Okafor, Adaeze',
    'ご登録ありがとうございます。😀'.repeat(10),
    '{{ data.secret }} {% include "secret.txt" %}',
    'Eve" <eve@example.com>, "Mira',
    '=?UTF-8?B?RXZl?=',
  ])('%s arrives intact', async (name) => {
    const { mail, to } = await arrive(greeting, { subscriber: { name }, data: { secret: 's' } });
    expect([mail.subject, mail.text]).toEqual([name, name]);
    expect(to).toEqual(['mira@example.com']);
    expect((mail.to as AddressObject).value).toMatchObject([{ address: 'mira@example.com' }]);
  });

  test.each(["D'Arcy & <Sons>", 'Okafor, Adaeze', '山田 太郎'])('%s is a display name', async (name) => {
    const { mail } = await arrive(greeting, { subscriber: { name } });
    expect((mail.to as AddressObject).value).toEqual([{ name, address: 'mira@example.com' }]);
  });

  test('no name adds a header or a recipient', async () => {
    const pieces = [
      '\r\n',
      '\n',
      '\r\n.\r\n',
      'Bcc: eve@example.com',
      ',',
      ';',
      '"',
      '\\',
      '<',
      '>',
      ':',
      'é',
      '\0',
    ];
    const names = fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => `x${parts.join('')}`);
    const hostile = email({
      subject: '{{ subscriber.name }}',
      text: '{{ subscriber.name }}',
      from: '{{ subscriber.name }} <hello@acme.example>',
      replyTo: ({ subscriber }) => ({ name: subscriber.name, address: 'help@acme.example' }),
      headers: { 'X-Name': '{{ subscriber.name }}' },
    });
    const shape = async (name: string) => {
      const { mail, from, to } = await arrive(hostile, { subscriber: { name } });
      const mailboxes = [mail.from, mail.to, mail.replyTo].map(
        (field) => (field as AddressObject).value.length,
      );
      return { from, to, mailboxes, headers: mail.headerLines.map(({ key }) => key).sort() };
    };
    const expected = await shape('Mira');
    const holds = fc.asyncProperty(names, async (name) => expect(await shape(name)).toEqual(expected));
    await fc.assert(holds, { seed: 5, numRuns: 40 });
  });

  test.each([
    'a@example.com, b@example.com',
    'a@example.com\r\nRCPT TO:<b@example.com>',
    'B <b@example.com>',
  ])('the value %j is not an address', async (manager) => {
    const copied = email({ ...plain, cc: '{{ data.manager }}' });
    await expect(render(copied, { data: { manager } })).rejects.toThrow(
      /email.cc: .* is not an email address/,
    );
  });

  test('no value makes nodemailer read a file or URL', async () => {
    const path = join(root, 'secret.txt');
    for (const made of [
      { html: { path } },
      { text: { href: 'http://127.0.0.1:1/' } },
      { attachments: [{ filename: 'a', content: { path } }] },
      { attachments: [{ path }] },
    ]) {
      await expect(render(email(() => ({ ...plain, ...made }) as never))).rejects.toThrow(
        Object.keys(made)[0],
      );
    }
    const { url, arrived } = await smtpServer();
    const interceptors = [
      (message: object) => ({ ...message, attachments: [{ filename: 'a', path }] }) as never,
    ];
    const outcome = await setUp({ email: { transport: url }, interceptors }).send(email(plain));
    expect(outcome).toMatchObject({
      status: 'retry',
      reason: expect.stringContaining('File access rejected'),
    });
    expect(arrived).toEqual([]);
  });

  test('what a function returns is never run as Liquid', async () => {
    const text = '{{ subscriber.id }}';
    const whole = await render(email(() => ({ subject: text, html: text, headers: { 'X-A': text } })));
    expect(whole).toMatchObject({ subject: text, html: text, headers: { 'X-A': text } });
    expect(await render(email({ subject: () => text, text }))).toMatchObject({ subject: text, text: '42' });
  });
});

test('every address goes where it belongs', async () => {
  const { mail, raw, from, to } = await arrive(
    email({
      ...plain,
      from: '"Acme, Inc." <hello@blåbær.example>',
      sender: 'robot@acme.example',
      envelopeFrom: 'bounces+{{ subscriber.id }}@acme.example',
      to: ['{{ subscriber.email }}', { name: 'Okafor, Adaeze', address: 'ada@example.com' }],
      cc: ['Sales <sales@acme.example>', '{{ data.manager | default: "" }}'],
      bcc: () => ['archive@acme.example', ''],
      replyTo: 'help@acme.example',
    }),
    { envelope: { id: 'abc' } },
  );
  expect(from).toBe('bounces+42@acme.example');
  expect(to).toEqual(['mira@example.com', 'ada@example.com', 'sales@acme.example', 'archive@acme.example']);
  expect(mail).toMatchObject({
    messageId: '<abc@xn--blbr-roah.example>',
    from: { value: [{ name: 'Acme, Inc.', address: 'hello@blåbær.example' }] },
    to: { value: [{ address: 'mira@example.com' }, { name: 'Okafor, Adaeze' }] },
    cc: { value: [{ name: 'Sales' }] },
    replyTo: { text: 'help@acme.example' },
  });
  expect(mail.headers.get('sender')).toMatchObject({ text: 'robot@acme.example' });
  expect(mail.headers.get('x-slowdrip-id')).toBe('abc');
  expect(String(raw)).not.toContain('archive@');
});

test('attachments and inline images arrive byte for byte', async () => {
  const { mail, raw } = await arrive(
    email({
      subject: 'Invoice',
      html: '<img src="cid:logo">',
      attachments: [
        { file: 'logo.png', cid: 'logo' },
        { filename: 'faktura-{{ subscriber.id }}-å.pdf', content: new Uint8Array(PNG) },
        { filename: 'a', content: PNG.toString('base64'), encoding: 'base64', contentType: 'image/x-a' },
        { filename: 'b.csv', content: '{{ å }}', transferEncoding: 'quoted-printable' },
      ],
    }),
  );
  expect(mail.attachments).toMatchObject([
    { filename: 'logo.png', contentType: 'image/png', cid: 'logo', related: true, content: PNG },
    { filename: 'faktura-42-å.pdf', contentType: 'application/pdf', content: PNG },
    { filename: 'a', contentType: 'image/x-a', content: PNG },
    { filename: 'b.csv', content: Buffer.from('{{ å }}') },
  ]);
  expect(String(raw)).toContain('{{ =C3=A5 }}');
});

test('options cascade from the config through the campaign to the message', async () => {
  const { render } = setUp({
    email: {
      bcc: 'archive@acme.example',
      replyTo: 'help@acme.example',
      headers: { 'X-App': 'acme', 'X-Drip': ({ drip }) => drip, 'X-Track': 'yes' },
    },
  });
  const message = await render(
    email({ ...plain, bcc: [], replyTo: () => undefined, headers: { 'x-track': null } }),
    {
      defaults: {
        email: { from: async ({ campaign }) => `${campaign}@acme.example`, headers: { 'X-App': 'drips' } },
      },
    },
  );
  expect(message).toMatchObject({
    from: { address: 'onboarding@acme.example' },
    bcc: [],
    replyTo: [{ address: 'help@acme.example' }],
  });
  expect(message.headers).toEqual({ 'X-App': 'drips', 'X-Drip': 'welcome', 'X-Slowdrip-Id': message.id });
});

test('a person with no address gets no message, and no function is called', async () => {
  const make = jest.fn();
  const subscriber = { email: undefined };
  expect(await render(email(make), { subscriber })).toBeUndefined();
  expect(make).not.toHaveBeenCalled();
  expect((await render(email({ ...plain, to: 'sales@acme.example' }), { subscriber })).to).toHaveLength(1);
});

describe('unsubscribing', () => {
  const marketing = { unsubscribeUrl: UNSUBSCRIBE_URL };
  const links = (part: unknown) => String(part).split(UNSUBSCRIBE_URL).length - 1;

  test('marketing email has both headers, unfolded, and a link in each part', async () => {
    const html = '<html><body><p>Hello</p><!-- {{ unsubscribeUrl }} --></body></html>';
    const headers = { 'list-unsubscribe': null };
    const { raw, mail } = await arrive(email({ ...plain, html, headers }), marketing);
    expect(String(raw)).toContain(`List-Unsubscribe: <${UNSUBSCRIBE_URL}>\r\n`);
    expect(String(raw)).toContain('List-Unsubscribe-Post: List-Unsubscribe=One-Click\r\n');
    expect(mail.text).toBe(`Hello\n\nUnsubscribe: ${UNSUBSCRIBE_URL}\n`);
    expect(mail.html).toMatch(/<a href="https:[^>]*>Unsubscribe<\/a><\/p><\/body><\/html>/);
  });

  test('a link that the template has is not repeated', async () => {
    const { html, text } = await render(
      email({ subject: 'Hi', html: '<a href="{{ unsubscribeUrl }}">Stop</a>' }),
      marketing,
    );
    expect([links(html), links(text)]).toEqual([1, 1]);
  });

  test("the added link is in the person's language", async () => {
    const { render } = setUp({ email: { unsubscribeText: { default: 'Stop', pt: 'Cancelar <já>' } } });
    const { html, text } = await render(email({ ...plain, html: 'Olá' }), {
      ...marketing,
      subscriber: { locale: 'pt-BR' },
    });
    expect(html).toContain('>Cancelar &lt;já&gt;</a>');
    expect(text).toContain('Cancelar <já>: https:');
  });

  test('transactional email has neither', async () => {
    const message = await render(email(plain), { ...marketing, envelope: { transactional: true } });
    expect(links(JSON.stringify(message))).toBe(0);
  });
});

test.each([
  [{ subjct: 'Hi' }, 'unknown option "subjct" (allowed: subject, text, html,'],
  [{ subject: 7 }, 'subject: expected a string'],
  [{ from: 7 }, 'from: expected an address'],
  [{ cc: 'a@example.com, b@example.com' }, 'is not an email address'],
  [{ cc: 'A <a@example.com>, B <b@example.com>' }, 'use an array'],
  [{ headers: { Bcc: 'a@example.com' } }, 'Bcc cannot be set as a header'],
  [{ headers: { 'X A': 'a' } }, 'is not a header name'],
  [{ attachments: [{ content: 'a' }] }, 'give either file, or content and filename'],
  [{ attachments: [{ file: 'none.pdf' }] }, 'an attachment cannot be read'],
  [{ subject: { pt: 'Olá' } }, 'subject.default'],
])('%j is refused at load', async (wrong, words) => {
  await expect(check(email({ ...plain, ...wrong } as never))).rejects.toMatchObject({
    code: 'invalid-definition',
    message: expect.stringMatching(/^drip "welcome": /),
  });
  await expect(check(email({ ...plain, ...wrong } as never))).rejects.toThrow(words);
});

test('addresses are normalised, and compared without regard to case or encoding', () => {
  expect(normaliseEmail(" Mira.O'Neil+a@Example.COM ")).toBe("Mira.O'Neil+a@example.com");
  expect(addressKey('Åse@BLÅBÆR.example')).toBe(addressKey('åse@xn--blbr-roah.example'));
  for (const wrong of [
    '',
    'mira',
    'a@b',
    'a b@example.com',
    'a..b@example.com',
    'a@example.com/x',
    'a@-x.com',
    'a@1.2.3.4',
  ]) {
    expect(() => normaliseEmail(wrong)).toThrow('is not an email address');
  }
});
