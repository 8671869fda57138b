// Default attachments and locals, alternatives, and repeated headers.

import { email, type EmailMessage, type EmailOptions } from 'slowdrip';
import { folder, setUp, smtpServer } from '../../support/channels';

const hello = (options: EmailOptions = {}) => email({ subject: 'Hello', text: 'Hello', ...options });
const file = (filename: string, content: string, cid?: string) => ({ filename, content, cid });

describe('default attachments', () => {
  const attachments = [file('logo.png', 'config', 'logo'), file('terms.pdf', 'config')];
  const attached = async (options: EmailOptions, defaults: EmailOptions = {}) => {
    const message = await setUp({ email: { attachments } }).render(hello(options), {
      defaults: { email: defaults },
    });
    return message.attachments.map(({ filename, content }) => `${filename} ${content}`);
  };

  test('add up, and a nearer one replaces one of the same cid or name', async () => {
    expect(await attached({})).toEqual(['logo.png config', 'terms.pdf config']);
    const campaign = { attachments: [file('brand.png', 'campaign', 'logo')] };
    const own = { attachments: () => [file('terms.pdf', 'own'), file('invoice.pdf', 'own')] };
    expect(await attached(own, campaign)).toEqual(['brand.png campaign', 'terms.pdf own', 'invoice.pdf own']);
  });

  test('are removed by an empty array', async () => {
    expect(await attached({ attachments: [] })).toEqual([]);
    expect(await attached({ attachments: [file('a.txt', 'own')] }, { attachments: [] })).toEqual([
      'a.txt own',
    ]);
  });

  test('are looked for at load', async () => {
    const { check } = setUp({ email: { attachments: [{ file: 'missing.png' }] } });
    await expect(check(hello({ attachments: [file('a.txt', 'own')] }))).rejects.toThrow(
      'an attachment cannot be read',
    );
  });
});

describe('default locals', () => {
  test('are merged, the nearest winning', async () => {
    const { render } = setUp({ email: { locals: { a: 'config', b: 'config', c: 'config' } } });
    const defaults = { email: { locals: () => ({ b: 'campaign', c: 'campaign' }) } };
    const { text } = await render(hello({ text: '{{ a }} {{ b }} {{ c }}', locals: { c: 'own' } }), {
      defaults,
    });
    expect(text).toBe('config campaign own');
  });

  test('count at load, where a misspelt one is still found', async () => {
    const { check } = setUp({ email: { locals: { product: 'Acme' } } });
    await check(hello({ text: '{{ product }}' }));
    await expect(check(hello({ text: '{{ prodcut }}' }))).rejects.toThrow('prodcut');
    expect(() => setUp({ email: { locals: { data: 1 } } })).toThrow('already have a variable "data"');
  });
});

describe('alternatives', () => {
  const invitation = 'BEGIN:VCALENDAR\r\nSUMMARY:Blåbær {{ raw }}\r\nEND:VCALENDAR\r\n';
  const contentType = 'text/calendar; method=REQUEST';

  test.each([{ content: invitation }, { file: 'invite.ics' }])(
    'follow the text and the HTML: %j',
    async (source) => {
      const { url, arrived } = await smtpServer();
      const { send } = setUp({ email: { transport: url } }, { root: folder({ 'invite.ics': invitation }) });
      await send(hello({ html: '<p>Hello</p>', alternatives: [{ contentType, ...source }] }));
      const { raw, mail } = arrived[0]!;
      expect(raw.toString().match(/(?<=^Content-Type: ).*/gm)).toEqual([
        expect.stringMatching(/^multipart\/alternative/),
        'text/plain; charset=utf-8',
        'text/html; charset=utf-8',
        'text/calendar; method=REQUEST; charset=utf-8',
      ]);
      expect(raw.toString()).not.toContain('Content-Disposition');
      expect(mail.attachments[0]!.content.toString()).toBe(invitation);
    },
  );

  test.each<[object, string]>([
    [{ contentType: 'text/html', content: 'a' }, 'other than plain or HTML'],
    [{ contentType: 'text/calendar\r\nX: y', content: 'a' }, 'expected a text type'],
    [{ contentType }, 'give either file or content'],
    [{ contentType, file: 'missing.ics' }, 'an alternative cannot be read'],
  ])('%j is refused at load', (part, words) =>
    expect(setUp().check(hello({ alternatives: [part as never] }))).rejects.toThrow(words),
  );
});

describe('a repeated header', () => {
  const tagged = hello({ headers: { 'X-Tag': ['{{ drip }}', '', 'say "b"'], 'X-Gone': [] } });

  async function tagsSent(change = (message: EmailMessage) => message) {
    const { url, arrived } = await smtpServer();
    const interceptors = [(message: unknown) => change(message as EmailMessage)];
    await setUp({
      email: { transport: url, headers: { 'x-tag': 'default', 'X-Gone': 'default' } },
      interceptors,
    }).send(tagged);
    return arrived[0]!.raw.toString().match(/^X-(Tag|Gone): .*/gim);
  }

  test('goes out once for each value, in place of its default', async () => {
    expect(await tagsSent()).toEqual(['X-Tag: welcome', 'X-Tag: say "b"']);
  });

  test('is still one string in headers, and an interceptor that changes it there is obeyed', async () => {
    expect(await setUp().render(tagged)).toMatchObject({
      headers: { 'X-Tag': 'welcome, say "b"' },
      repeatedHeaders: { 'X-Tag': ['welcome', 'say "b"'] },
    });
    expect(await tagsSent((message) => ({ ...message, headers: { 'X-Tag': 'one' } }))).toEqual([
      'X-Tag: one',
    ]);
    expect(await tagsSent((message) => ({ ...message, headers: {} }))).toBeNull();
  });
});

test('a message that uses none of this has no new fields', async () => {
  expect(
    Object.keys(await setUp().render(hello())).filter((key) => /alternatives|repeated/.test(key)),
  ).toEqual([]);
});
