// Which transport a message leaves by.

import { createTransport } from 'nodemailer';
import { defineCampaign, drip, email, type EmailMessage, type EmailOptions } from 'slowdrip';
import { setUp, smtpServer } from '../../support/channels';
import { mira, useKits } from '../../support/kit';
import { API_NAMES, mailApi } from '../../support/mail-apis';

const kitOf = useKits();
const saying = (subject: string, options: EmailOptions = {}) => email({ subject, text: 'Hello', ...options });

function box() {
  const memory: EmailMessage[] = [];
  return { transport: { memory }, subjects: () => memory.map(({ subject }) => subject) };
}

test('the nearest transport wins, and undefined passes to the next', async () => {
  const [config, campaign, own] = [box(), box(), box()];
  const { send } = setUp({ email: { transport: config.transport } });
  const defaults = { email: { transport: campaign.transport } };
  await send(saying('config'));
  await send(saying('campaign'), { defaults });
  await send(saying('passed', { transport: () => undefined }), { defaults });
  await send(saying('own', { transport: own.transport }), { defaults });
  await send(saying('chosen', { transport: async () => ({ memory: own.transport.memory }) }), { defaults });
  expect([config, campaign, own].map(({ subjects }) => subjects())).toEqual([
    ['config'],
    ['campaign', 'passed'],
    ['own', 'chosen'],
  ]);
});

test('smtp wins over a transport that is as near or farther, and not over a nearer one', async () => {
  const [{ url, arrived }, other] = [await smtpServer(), box()];
  const { transport } = other;
  await setUp({ email: { transport } }).send(saying('nearer', { smtp: url }), {
    defaults: { email: { transport } },
  });
  await setUp().send(saying('beside', { transport, smtp: url }));
  await setUp().send(saying('unset', { transport, smtp: () => undefined }));
  await setUp({ email: { smtp: url } }).send(saying('farther', { transport }));
  expect(arrived.map(({ mail }) => mail.subject)).toEqual(['nearer', 'beside']);
  expect(other.subjects()).toEqual(['unset', 'farther']);
});

test('a function in the config gives each tenant its own key, and falls back to SMTP_URL', async () => {
  const [api, { url, arrived }] = [await mailApi('resend'), await smtpServer()];
  const { send } = setUp(
    { email: { transport: ({ key }) => (key ? { resend: { apiKey: key, baseUrl: api.url } } : undefined) } },
    { env: { SMTP_URL: url } },
  );
  for (const key of ['one', 'two', undefined]) await send(saying('Hello'), { key });
  expect(api.requests.map(({ headers }) => headers.authorization)).toEqual(['Bearer one', 'Bearer two']);
  expect(arrived).toHaveLength(1);
});

test('two nodemailer transporters that look alike are kept apart', async () => {
  const transporters = [0, 1].map(() => createTransport({ jsonTransport: true }));
  const spies = transporters.map((transporter) => jest.spyOn(transporter, 'sendMail'));
  const { send } = setUp();
  for (const transport of transporters) await send(saying('Hello', { transport }));
  expect(spies.map(({ mock }) => mock.calls.length)).toEqual([1, 1]);
});

test("a message does not show its transport's key", async () => {
  const message = await setUp().render(saying('Hello', { transport: { resend: { apiKey: 'hunter2' } } }));
  expect(JSON.stringify(message)).not.toContain('hunter2');
});

test('a worker needs no default transport if every send has one, and each of those is checked', async () => {
  const { channels, check } = setUp();
  await check(saying('Hello'), { defaults: { email: { transport: box().transport } } });
  expect(await channels.problem('email')).toBeUndefined();
  await check(saying('Hello', { transport: { mailgun: { apiKey: 'key', domain: undefined } } }));
  expect(await channels.problem('email')).toContain('mailgun.domain is empty');
  await check(saying('Hello'));
  expect(await channels.problem('email')).toContain('email has no way out');
});

test("a send's own smtp, and a transport that nothing takes, do not stop a worker", async () => {
  const { url } = await smtpServer();
  const { channels, check } = setUp({ email: { smtp: url, transport: { resend: { apiKey: undefined } } } });
  await check(saying('Hello'));
  await check(saying('Hello', { smtp: { url, tls: { ca: 'missing.pem' } } }));
  expect(await channels.problem('email', { connect: true })).toBeUndefined();
});

describe.each(API_NAMES)('%s is never reached', (name) => {
  test('by dev, whose inbox gets the message', async () => {
    const [api, { url, arrived }] = [await mailApi(name), await smtpServer()];
    const { send } = setUp(
      { email: { transport: api.transport } },
      { capture: { smtpUrl: url, twilioUrl: url } },
    );
    await send(saying('config'));
    await send(saying('own', { transport: api.transport }));
    expect([arrived.length, api.requests.length]).toEqual([2, 0]);
  });

  test('by the test kit', async () => {
    const { transport, requests } = await mailApi(name);
    const drips = [drip('hello', { send: saying('Hello') })];
    const kit = await kitOf(defineCampaign({ id: 'news', defaults: { email: { transport } }, drips }));
    await kit.subscribe('news', mira);
    expect([kit.outbox.length, requests.length]).toEqual([1, 0]);
  });
});
