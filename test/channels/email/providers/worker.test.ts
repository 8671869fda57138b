// The HTTP transports under a real worker, and under the CLI.

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { defineCampaign, defineMessage, drip, email } from 'slowdrip';
import { type App, person, startApp } from '../../../support/app';
import { makeProject } from '../../../support/cli';
import {
  API_NAMES,
  type ApiName,
  apiServer,
  AWS_ISOLATION,
  KEY,
  mailApi,
  THEIR_ID,
} from '../../../support/mail-apis';

const hello = email({ subject: 'Hello', text: 'Hello' });
const apis = {} as Record<ApiName, Awaited<ReturnType<typeof mailApi>>>;
let lossy: (typeof apis)['resend'];
let app: App;

beforeAll(async () => {
  for (const name of API_NAMES) apis[name] = await mailApi(name, { status: 429, body: {} });
  lossy = await mailApi('resend', (response) => response.socket?.destroy());
  app = await startApp({
    publicUrl: 'https://acme.example',
    messages: [defineMessage({ id: 'receipt', send: hello })],
    campaigns: Object.entries({ ...apis, lossy }).map(([id, { transport }]) =>
      defineCampaign({
        id,
        defaults: { retry: { initial: '50ms', max: '100ms' }, email: { transport } },
        drips: [drip('hello', { send: hello })],
      }),
    ),
  });
});
afterAll(() => app.stop());

test.each(API_NAMES)(
  'a campaign leaves by %s, after a refusal, while a receipt leaves by SMTP',
  async (name) => {
    const who = person();
    await app.drips.subscribe(name, who);
    await app.reaches(name, who.id, 'completed');
    const [row] = (await app.drips.messages({ subscriberId: who.id })).items;
    expect(row).toMatchObject({ status: 'sent', providerId: THEIR_ID });
    expect(await apis[name].carried(1)).toMatchObject({ id: row!.id, envelope: [who.email] });

    await app.drips.deliverNow('receipt', who);
    expect([apis[name].requests.length, app.providers.to(who.email).length]).toEqual([2, 1]);
  },
);

test('Resend gets the same key and the same bytes again after a lost answer', async () => {
  const who = person();
  await app.drips.subscribe('lossy', who);
  await app.reaches('lossy', who.id, 'completed');
  expect((await app.drips.messages({ subscriberId: who.id })).items).toMatchObject([{ status: 'sent' }]);
  const [first, ...repeats] = lossy.requests.map(({ headers, body }) => [
    headers['idempotency-key'],
    String(body),
  ]);
  expect(first).toEqual([expect.stringMatching(/^.{32,256}$/), expect.stringContaining('List-Unsubscribe')]);
  expect(repeats).toEqual([first]);
});

describe('in a project', () => {
  const project = makeProject({
    'slowdrip.config.js': `
      const { defineConfig, defineMessage, email } = require('slowdrip');
      module.exports = defineConfig({
        messages: [defineMessage({ id: 'receipt', send: email({ subject: 'Hello', text: 'Hello' }) })],
        email: { from: 'hello@acme.example', ...JSON.parse(process.env.EMAIL) },
      });`,
    'send.js': `
      require('slowdrip/client').createClient(require('./slowdrip.config.js')).then(async (drips) => {
        const { status, reason } = await drips.deliverNow('receipt', { id: 'mira', email: 'mira@example.com' });
        console.log(JSON.stringify({ status, reason }));
        await drips.close();
      });`,
    'no-sdk.js': `
      const Module = require('node:module');
      const resolve = Module._resolveFilename;
      Module._resolveFilename = (name, ...rest) => resolve(name.replace('@aws-sdk/', '@absent/'), ...rest);`,
  });
  afterAll(() => project.remove());

  const envWith = (settings: object, more: object) => ({
    ...app.env,
    EMAIL: JSON.stringify(settings),
    ...more,
  });

  async function doctor(settings: object, more = {}) {
    const { stdout } = await project.run(['doctor', '--json'], envWith(settings, more));
    return JSON.parse(stdout).checks.find(({ check }: { check: string }) => check === 'email');
  }

  test('doctor checks the settings, and says that it tried no key', async () => {
    const { transport, requests } = await mailApi('resend');
    expect(await doctor({ transport })).toMatchObject({
      status: 'ok',
      detail: expect.stringContaining('no key was tried'),
    });
    expect(await doctor({ transport, envelopeFrom: 'bounces@acme.example' })).toMatchObject({
      status: 'failed',
      detail: expect.stringContaining('Resend cannot carry envelopeFrom'),
    });
    expect(requests).toEqual([]);
  });

  test('doctor says how to install the AWS SDK', async () => {
    const { transport } = await mailApi('ses');
    expect(await doctor({ transport }, { NODE_OPTIONS: '--require ./no-sdk.js' })).toMatchObject({
      status: 'failed',
      detail: expect.stringContaining('npm install @aws-sdk/client-sesv2'),
    });
  });

  test("SES signs with a role's credentials, and waits while there are none", async () => {
    const api = await mailApi('ses');
    const role = {
      AccessKeyId: 'ASIATHROWAWAY',
      SecretAccessKey: KEY,
      Token: 'session',
      Expiration: '2099-01-01T00:00:00Z',
    };
    const container = await apiServer({ status: 200, body: role });
    const send = async (more: object) => {
      const env = {
        PATH: process.env.PATH,
        ...AWS_ISOLATION,
        AWS_REGION: 'eu-north-1',
        ...envWith({ transport: { ses: { baseUrl: api.url } } }, more),
      };
      const { stdout } = await promisify(execFile)(process.execPath, ['send.js'], {
        cwd: project.folder,
        env,
      });
      return JSON.parse(stdout.trim().split('\n').at(-1)!);
    };

    expect(await send({})).toMatchObject({ reason: expect.stringContaining('Could not load credentials') });
    expect(api.requests).toEqual([]);
    expect(await send({ AWS_CONTAINER_CREDENTIALS_FULL_URI: container.url })).toMatchObject({
      status: 'sent',
    });
    expect(api.requests[0]!.headers).toMatchObject({
      authorization: expect.stringMatching(/Credential=ASIATHROWAWAY\/\d+\/eu-north-1\/ses/),
      'x-amz-security-token': 'session',
    });
  });
});
