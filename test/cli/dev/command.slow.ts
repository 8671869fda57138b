import { execFile, execFileSync } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { get } from 'node:http';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Client, Connection } from '@temporalio/client';
import { createTransport } from 'nodemailer';
import { freePorts, listen } from '../../../dist/cli/dev/loopback';
import { makeProject } from '../../support/cli';
import { startProviders } from '../../support/providers';
import { until } from '../../support/wait';

jest.setTimeout(180_000);

const CAMPAIGN = `
  import { defineCampaign, drip, email } from 'slowdrip';
  import { delay, subject } from '../lib/words.mjs';
  export const course = defineCampaign({
    id: 'course',
    drips: [
      drip('welcome', { send: email({ subject: 'Welcome' }) }),
      drip('lesson', { delay, send: email({ subject, text: '{{ subscriber.id }}' }) }),
    ],
  });`;

const project = makeProject({
  'slowdrip.config.ts': `
    import { defineConfig, defineMessage, sms } from 'slowdrip';
    import { course } from './campaigns/course';
    export default defineConfig({
      campaigns: [course],
      email: { from: 'hello@acme.example' },
      messages: [defineMessage({ id: 'code', send: sms({ text: 'Your code' }) })],
      mailbox: { url: process.env.MAILBOX, every: '1s' },
    });`,
  'campaigns/course.ts': CAMPAIGN,
  'templates/course/welcome.text.liquid': 'First edition',
  'app.js': `
    const { defineChannel, defineMessage, email, sms } = require('slowdrip');
    const baseUrl = 'http://' + process.env.PROVIDER;
    const push = defineChannel({ name: 'push', address: () => 'device', deliver: () => fetch(baseUrl) });
    const messages = [
      defineMessage({ id: 'code', send: sms({ text: 'A text from the app' }) }),
      defineMessage({ id: 'login', send: email({ subject: 'An email from the app', text: 'Hi' }) }),
      defineMessage({ id: 'tenant', send: email({ subject: 'By a tenant', text: 'Hi', smtp: () => 'smtp://' + process.env.PROVIDER }) }),
      defineMessage({ id: 'ping', send: push({ title: 'A push from the app' }) }),
    ];
    require('slowdrip/client').createClient({
      messages,
      email: { from: 'hello@acme.example', transport: { resend: { apiKey: 're_12345678', baseUrl } } },
      sms: { baseUrl, accountSid: 'AC123', authToken: 'their-token', from: '+15005550006' },
    }).then(async (drips) => {
      for (const { id } of messages)
        console.log((await drips.deliverNow(id, { id: 'app', phone: '+12025550123', email: 'app@example.com' })).status);
      await drips.close();
    });`,
});

// Stands where the project's real providers, mailbox and database would be.
let connections = 0;
let outside: Awaited<ReturnType<typeof listen>>;
let dev: ReturnType<typeof project.start>;
let places: { ready: boolean; problem?: string; url: string; address: string };
let [port, temporalPort] = [0, 0];

const said = (text: string, times = 1) =>
  until(() => dev.output.stderr.split(text).length > times, `dev to say ${text}`, 120).catch((error) => {
    throw new Error(`${error.message}. It said:\n${dev.output.stderr}`);
  });
const page = async (path: string) => (await fetch(places.url + path)).text();
const subscribe = (id: string) => project.json('subscribe', 'course', id, '--email', `${id}@example.com`);

async function start(flags: string[] = [], env = {}): Promise<void> {
  dev = project.start(['dev', '--json', '--port', String(port), ...flags], {
    ...env,
    TEMPORAL_ADDRESS: `localhost:${temporalPort}`,
  });
  await until(() => dev.output.stdout.endsWith('}\n') || dev.child.exitCode !== null, 'dev to start', 120);
  if (dev.child.exitCode !== null) throw new Error(dev.output.stderr);
  places = JSON.parse(dev.output.stdout);
}

/** Its server and its workers, which all name the project's folder. */
const processes = () =>
  execFileSync('ps', ['-A', '-ww', '-o', 'args='], { encoding: 'utf8' })
    .split('\n')
    .filter((line) => line.includes(project.folder));

beforeAll(async () => {
  outside = await listen(createServer((socket) => (connections++, socket.destroy())));
  [port, temporalPort] = (await freePorts(0, 0)) as [number, number];
  const there = `127.0.0.1:${outside.port}`;
  project.write(
    '.env',
    `SMTP_URL=smtp://${there}\nTWILIO_BASE_URL=http://${there}\nMAILBOX=imap://me:password@${there}\n` +
      `SLOWDRIP_PUBLIC_URL=http://${there}\nTEMPORAL_NAMESPACE=acme\n`,
  );
  await start();
});

afterAll(async () => {
  dev.child.kill('SIGKILL');
  // Its server would go on writing into the folder.
  await until(() => processes().length === 0);
  await outside.stop();
  project.remove();
});

test('a project that is broken at the start shows why, and runs once it is mended', async () => {
  expect(places).toMatchObject({ ready: false, address: `127.0.0.1:${temporalPort}` });
  expect(await page('/')).toContain("Cannot find module '../lib/words.mjs', imported by campaigns/course.ts");
  project.write('lib/deep.mjs', "export const subject = 'Lesson one', delay = '30d';");
  project.write('lib/words.mjs', "export * from './deep.mjs';");
  await said('Reloaded');
  await subscribe('ann');
  await said('ann@example.com');
  await until(async () => (await page('/?page=inbox')).includes('ann@example.com'));
});

test('a second dev says that there is one, and pages answer only to this machine', async () => {
  const second = await project.run(['dev']);
  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining(`process ${dev.child.pid}`) });
  const status = await new Promise((resolve) =>
    get(places.url, { headers: { host: 'acme.example' } }, (response) =>
      resolve(response.resume().statusCode),
    ),
  );
  expect(status).toBe(403);
});

test('a request that is refused before its body is read gets its answer', async () => {
  const post = async (body: string) =>
    (await fetch(`${places.url}/nowhere`, { method: 'POST', body })).status;
  const expected = await post('small');
  expect(expected).toBeLessThan(500);
  for (let n = 0; n < 6; n++) expect(await post('x'.repeat(2_200_000))).toBe(expected);
});

const runApp = (env = {}) =>
  promisify(execFile)(process.execPath, ['--env-file=.slowdrip/dev.env', 'app.js'], {
    cwd: project.folder,
    env: { ...process.env, PROVIDER: `127.0.0.1:${outside.port}`, ...env },
  });

test('an app that takes its variables is captured too, whatever providers it names', async () => {
  const { stdout } = await runApp({ SMTP_URL: `smtp://127.0.0.1:${outside.port}` });
  expect(stdout).toBe('sent\n'.repeat(4));
  for (const words of ['A text from the app', 'An email from the app', 'By a tenant']) await said(words);
  await said('A push from the app');
  await until(async () => (await page('/?page=inbox&search=push')).includes('push to device'));
  await expect(runApp({ SLOWDRIP_CAPTURE: 'yes' })).rejects.toThrow('SLOWDRIP_CAPTURE must be');
  expect(connections).toBe(0);
});

test("what it keeps is its owner's alone", () => {
  const modeOf = (name: string) => statSync(join(project.folder, '.slowdrip', name)).mode & 0o777;
  expect(['', 'dev.env', 'slowdrip.db', 'temporal.db'].map(modeOf)).toEqual([0o700, 0o600, 0o600, 0o600]);
});

test('a broken campaign or template is shown, and the last good version carries on', async () => {
  project.write('campaigns/course.ts', 'export const course = ;');
  await said('ParseError: Unexpected token (campaigns/course.ts:1)\nThe last good version is still running');
  project.write('templates/course/welcome.text.liquid', '{{ subscriber.nmae }}');
  project.write('campaigns/course.ts', CAMPAIGN);
  await until(async () => (await page('/')).includes('nmae'));
  // Not by the CLI, which would stop at the same template.
  const connection = await Connection.connect({ address: places.address });
  await new Client({ connection, namespace: 'acme' }).workflow
    .start('dripSubscription', {
      workflowId: 'drip:course:bo',
      taskQueue: 'slowdrip',
      args: [{ campaign: 'course', subscriber: { id: 'bo', email: 'bo@example.com' } }],
    })
    .finally(() => connection.close());
  await said('bo@example.com');
  project.write('templates/course/welcome.text.liquid', 'Second edition');
  await said('Reloaded', 2);
  expect(await page('/')).not.toContain('nmae');
});

test('a restart keeps the inbox and the sleepers, and leaves nothing running', async () => {
  expect(processes().length).toBeGreaterThan(0);
  dev.child.kill('SIGINT');
  expect((await dev.exited).code).toBe(0);
  expect(processes()).toEqual([]);
  await start();
  expect(await page('/?page=inbox')).toContain('ann@example.com');
});

test('so does closing the terminal', async () => {
  const count = async () => /(\d+) messages? captured/.exec(await page('/?page=inbox'))?.[1];
  const before = Number(await count());
  const transport = createTransport(
    /SMTP_URL=(.*)/.exec(readFileSync(join(project.folder, '.slowdrip/dev.env'), 'utf8'))![1],
  );
  await transport.sendMail({ from: 'a@example.com', to: 'late@example.com', subject: 'Late', text: 'Hi' });
  dev.child.kill('SIGHUP');
  await dev.exited;
  await until(() => processes().length === 0);
  await start();
  expect(Number(await count())).toBe(before + 1);
});

test('the unsubscribe link in a captured email works', async () => {
  const [link = ''] =
    new RegExp(`${places.url}/unsubscribe/[\\w-]+`).exec(await page('/?page=inbox&search=ann@')) ?? [];
  const body = new URLSearchParams({ 'List-Unsubscribe': 'One-Click' });
  expect((await fetch(link, { method: 'POST', body })).status).toBe(200);
});

test('an edit reaches through imports, and a new schedule refuels the sleepers', async () => {
  project.write('lib/deep.mjs', "export const subject = 'Lesson two', delay = '1s';");
  await said('Reloaded after an edit to lib/deep.mjs');
  await said('Lesson two');
  expect(dev.output.stderr).toMatch(/bo@example.com +Lesson two/);
  expect(dev.output.stderr).not.toMatch(/ann@example.com|slowdrip refuel/);
});

test('even SIGKILL leaves nothing running, and the next dev refuses a store that is not on loopback', async () => {
  dev.child.kill('SIGKILL');
  await until(() => processes().length === 0);
  // Were it dialled, this address would reach our own listener.
  const { code, stderr } = await project.run(['dev', '--port', '0'], {
    TEMPORAL_ADDRESS: `localhost:${temporalPort}`,
    SLOWDRIP_DATABASE_URL: `postgres://localhost:${outside.port}/app?host=0.0.0.0`,
  });
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining('is not on this machine') });
  expect(processes()).toEqual([]);
});

test('--live really sends', async () => {
  const providers = await startProviders();
  try {
    await start(['--live'], providers.env);
    await subscribe('cy');
    const welcome = await until(() => providers.to('cy@example.com')[0], 'the welcome', 120);
    expect(welcome.text).toContain('Second edition');
    expect(welcome.headers['list-unsubscribe']).toContain(`:${outside.port}/unsubscribe/`);
  } finally {
    await providers.stop();
  }
});

test('no provider, mailbox or store of the project was ever dialled', () => expect(connections).toBe(0));
