import { defineCampaign, drip } from 'slowdrip';
import { createClient } from 'slowdrip/client';
import { createWorker } from 'slowdrip/worker';
import { type App, person, quietSdk, startApp } from '../support/app';
import { mail } from '../support/kit';
import { needs } from '../support/needs';
import { until } from '../support/wait';
import { SERVER_NAME, startTlsFront } from './tls-front';

const campaign = defineCampaign({ id: 'c', drips: [drip('a', { send: mail() })] });

needs('openssl')('an API key that is a function', () => {
  let app: App;
  let front: Awaited<ReturnType<typeof startTlsFront>>;
  beforeAll(async () => {
    await quietSdk();
    app = await startApp({ campaigns: [campaign] }, { worker: false });
    front = await startTlsFront(app.folder, 'first');
  });
  afterAll(() => front.stop().then(app.stop));

  const configWith = (apiKey) => {
    const tls = { serverRootCACertificate: front.read('ca.pem'), serverNameOverride: SERVER_NAME };
    return app.configWith({ temporal: { address: front.address, apiKey, tls } });
  };

  test('rotates under a running client and worker, which outlast a failure to read it', async () => {
    let read = () => 'first\n';
    const config = configWith(() => read());
    const [drips, worker] = [await createClient(config), await createWorker(config)];
    const send = async (who = person()) => {
      await drips.subscribe(campaign, who);
      return (await app.reaches('c', who.id, 'completed')).sent;
    };
    try {
      void worker.run();
      expect(await send()).toBe(1);

      read = () => {
        throw new Error('The vault is sealed');
      };
      await until(() => app.logs.some(({ error }) => String(error).includes('The vault is sealed')));
      expect((await worker.health()).ready).toBe(true);
      expect(await send()).toBe(1);

      read = () => 'second';
      front.rotate('second');
      await until(async () => (await worker.health()).ready);
      expect(await send()).toBe(1);
    } finally {
      await Promise.all([drips.close(), worker.stop()]);
    }
  });

  test.each([[() => ''], [() => undefined], [async () => 'second']])('%s is refused', async (apiKey) => {
    await expect(createWorker(configWith(apiKey))).rejects.toThrow(
      'temporal.apiKey: the function must return',
    );
  });
});
