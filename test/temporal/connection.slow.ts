import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import type { PayloadCodec } from '@temporalio/common';
import { temporal } from '@temporalio/proto';
import { type Config, defineCampaign, drip, email } from 'slowdrip';
import { createClient } from 'slowdrip/client';
import { createWorker } from 'slowdrip/worker';
import { type App, person, quietSdk, startApp } from '../support/app';
import { needs } from '../support/needs';
import { until } from '../support/wait';
import { SERVER_NAME, startTlsFront } from './tls-front';

const hello = defineCampaign({
  id: 'hello',
  drips: [drip('one', { send: email({ subject: 'Hello', text: 'Hi' }) })],
  defaults: { retry: { initial: '50ms' } },
});

needs('openssl')('Temporal behind TLS', () => {
  let app: App;
  let front: Awaited<ReturnType<typeof startTlsFront>>;

  beforeAll(async () => {
    await quietSdk();
    app = await startApp({ campaigns: [hello] }, { worker: false });
    front = await startTlsFront(app.folder, 'the-api-key');
  });
  afterEach(() => {
    for (const name of Object.keys(process.env)) if (name.startsWith('TEMPORAL_')) delete process.env[name];
  });
  afterAll(async () => {
    await front.stop();
    await app.stop();
  });

  const trust = () => ({ serverRootCACertificate: front.read('ca.pem'), serverNameOverride: SERVER_NAME });
  const trustByEnv = { TEMPORAL_TLS_SERVER_CA_CERT_PATH: 'ca.pem', TEMPORAL_TLS_SERVER_NAME: SERVER_NAME };
  const through = (settings: Config['temporal']) =>
    app.configWith({ temporal: { address: front.address, ...settings } });
  const byEnv = (env: object): Config => {
    const { TEMPORAL_NAMESPACE } = app.env;
    Object.assign(process.env, { TEMPORAL_ADDRESS: front.address, TEMPORAL_NAMESPACE }, trustByEnv, env);
    return { ...app.configWith(), temporal: undefined };
  };

  test.each<[string, () => Config]>([
    ['an API key in the config', () => through({ apiKey: 'the-api-key', tls: trust() })],
    ['an API key in the environment', () => byEnv({ TEMPORAL_API_KEY: 'the-api-key' })],
    [
      'a certificate in the config',
      () =>
        through({
          tls: {
            ...trust(),
            clientCertPair: { crt: front.read('client.pem'), key: front.read('client.key') },
          },
        }),
    ],
    [
      'a certificate in the environment',
      () =>
        byEnv({
          TEMPORAL_TLS_CLIENT_CERT_PATH: 'client.pem',
          TEMPORAL_TLS_CLIENT_KEY_DATA: String(front.read('client.key')),
        }),
    ],
  ])('a client and a worker get in with %s', async (name, configure) => {
    const [config, who] = [{ ...configure(), taskQueue: name }, person()];
    const [drips, worker] = await Promise.all([createClient(config), createWorker(config)]);
    try {
      void worker.run();
      await drips.subscribe(hello, who);
      expect(await app.bare.workflow.getHandle(`drip:hello:${who.id}`).result()).toMatchObject({ sent: 1 });
    } finally {
      await Promise.all([drips.close(), worker.stop()]);
      await app.bare.schedule.getHandle(`drip-housekeeping:${name}`).delete();
    }
  });

  test('a wrong key is refused in the words of the server', async () => {
    const config = through({ apiKey: 'another-key', tls: trust() });
    const drips = await createClient(config);
    await expect(drips.subscribe(hello, person()).finally(drips.close)).rejects.toThrow(/Unauthorized/);
    await expect(createWorker(config)).rejects.toThrow(/Unauthorized/);
  });

  test('a worker is ready only while it polls and Temporal answers', async () => {
    const worker = await createWorker(through({ apiKey: 'the-api-key', tls: trust() }), { metrics: true });
    expect(await worker.health()).toEqual({ ready: false, problems: ['worker: initialized'] });
    void worker.run();
    expect(await worker.health()).toEqual({ ready: true, problems: [] });
    expect(await worker.metrics()).toContain('slowdrip_messages_retrying 0');
    const allow = front.refuse('GetSystemInfo');
    expect(await worker.health()).toEqual({ ready: false, problems: [expect.stringMatching(/^temporal: /)] });
    allow();
    await worker.stop();
    expect(await worker.health()).toEqual({ ready: false, problems: ['worker: stopped'] });
  });
});

describe('a namespace with a payload codec and no room for search attributes', () => {
  const { Payload } = temporal.api.common.v1;
  const key = randomBytes(32);
  const codec: PayloadCodec = {
    encode: async (payloads) =>
      payloads.map((payload) => {
        const iv = randomBytes(16);
        const data = createCipheriv('aes-256-ctr', key, iv).update(Payload.encode(payload).finish());
        return { metadata: { encoding: Buffer.from('binary/encrypted'), iv }, data };
      }),
    decode: async (payloads) =>
      payloads.map((payload) =>
        payload.metadata?.iv
          ? Payload.decode(createDecipheriv('aes-256-ctr', key, payload.metadata.iv).update(payload.data!))
          : payload,
      ),
  };
  const who = person({ name: 'Mira Solberg', email: 'solberg@example.com' });
  const workflowId = `drip:hello:${who.id}`;
  let app: App;

  beforeAll(async () => {
    app = await startApp(
      { campaigns: [hello], temporal: { dataConverter: { payloadCodecs: [codec] } } },
      { worker: false },
    );
    const searchAttributes = Object.fromEntries([...'ABCDEFGHIJ'].map((letter) => [`Taken${letter}`, 2]));
    await app.bare.connection.operatorService!.addSearchAttributes({
      namespace: app.env.TEMPORAL_NAMESPACE,
      searchAttributes,
    });
    await app.startWorker();
    const accept = app.providers.refuse(who.email, `451 4.3.0 <${who.email}> must wait`);
    await app.drips.subscribe(hello, who);
    await until(() => app.providers.refused(who.email) > 1);
    await app.bare.workflow.getHandle(workflowId).signal('event', { name: 'met', payload: who });
    accept();
    await app.bare.workflow.getHandle(workflowId).result();
  });
  afterAll(() => app.stop());

  test('messages go all the same, from our client and from a bare start, and the log says what is lacking', async () => {
    const other = person();
    const bare = await app.bare.workflow.execute('dripSubscription', {
      workflowId: `drip:hello:${other.id}`,
      taskQueue: 'slowdrip',
      args: [{ campaign: 'hello', subscriber: other }],
    });
    expect([bare.sent, app.subjects(who.email)]).toEqual([1, ['Hello']]);
    expect(app.logs.map(({ text }) => text)).toContainEqual(expect.stringContaining('cannot be registered'));
  });

  test('no name or address can be read in the history', async () => {
    const { history } = await app.bare.workflowService.getWorkflowExecutionHistory({
      namespace: app.env.TEMPORAL_NAMESPACE,
      execution: { workflowId },
    });
    const raw = Buffer.from(temporal.api.history.v1.History.encode(history!).finish()).toString('latin1');
    expect(raw).toContain('dripSend');
    expect(raw).not.toMatch(/solberg|\+1202555/i);
  });
});
