import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import express from 'express';
import { createClient } from 'slowdrip/client';
import { createHandler, toNodeHandler } from 'slowdrip/http';
import { moveStore } from '../../../dist/store/move';
import { type App, person, startApp } from '../../support/app';
import { needs } from '../../support/needs';
import { startPostgres } from '../../support/postgres';
import { startProxy } from '../../support/proxy';
import { runSql } from '../../support/sql';
import { until } from '../../support/wait';
import { BROWSER, config, linksIn, openTrackingSite, URLS } from './site';
import '../../support/preload';

describe('with a worker and a mail server', () => {
  let app: App;
  beforeAll(async () => void (app = await startApp(config)));
  afterAll(() => app.stop());

  test("a click starts the follow-up, and the application's own /click is left to it", async () => {
    const who = person();
    await app.drips.subscribe('trial', who);
    await until(async () => (await app.drips.status('trial', who.id))?.sent === 1);
    // As if the email had been sent a minute ago.
    await runSql(
      app.env.SLOWDRIP_DATABASE_URL,
      'update slowdrip_messages set updated_at = updated_at - 60000',
    );
    const [link] = linksIn(String(app.providers.to(who.email)[0].html)).links;

    const handler = createHandler(app.configWith());
    const server = express()
      .use(toNodeHandler(handler))
      .use((_, response) => void response.send('the application'))
      .listen(0, '127.0.0.1');
    await once(server, 'listening');
    const get = (path: string) =>
      fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}${path}`, {
        headers: BROWSER,
        redirect: 'manual',
      });
    try {
      for (const path of ['/click/42', `/open/${'ab'.repeat(40)}`, '/click/'])
        expect(await (await get(path)).text()).toBe('the application');
      expect((await get(new URL(link).pathname)).headers.get('location')).toBe(URLS[0]);
      await until(() => app.subjects(who.email).includes('Plain'), 'the follow-up');
    } finally {
      server.close().closeAllConnections();
      await handler.close();
    }
  });

  test('with no public URL, links stay as they are and the log says why, once', async () => {
    const client = await createClient(app.configWith({ publicUrl: undefined }));
    const who = person();
    for (const key of ['a', 'b']) await client.deliverNow('receipt', who, { key });
    await client.close();
    expect(app.providers.to(who.email)[0].html).not.toMatch(/\/(click|open)\//);
    expect(app.logs.filter(({ text }) => text.startsWith('Tracking is on'))).toHaveLength(1);
  });
});

needs('postgres')('a link that was sent from SQLite', () => {
  const folder = mkdtempSync(join(tmpdir(), 'slowdrip-test-'));
  const quiet = { info() {}, warn() {}, error() {} };
  let postgres: Awaited<ReturnType<typeof startPostgres>>;
  let link: string;

  // A request with no User-Agent is a scanner's, which is recorded with no call to Temporal.
  const serve = (databaseUrl: string) => {
    const handler = createHandler({ ...config, databaseUrl, logger: quiet });
    return { close: handler.close, visit: () => handler(new Request(link)) };
  };

  beforeAll(async () => {
    const file = join(folder, 'slowdrip.db');
    const site = await openTrackingSite({ databaseUrl: `file:${file}` });
    [link] = (await site.reader()).links;
    await site.visit(link);
    await site.close();
    postgres = await startPostgres();
    await moveStore(file, postgres.url);
  });
  afterAll(async () => {
    await postgres.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  test('works after move-store, which brings its clicks along', async () => {
    const { visit, close } = serve(postgres.url);
    expect((await visit()).headers.get('location')).toBe(URLS[0]);
    await close();
    expect(await runSql(postgres.url, 'select scanner from slowdrip_clicks order by id')).toEqual([
      { scanner: 0 },
      { scanner: 1 },
    ]);
  });

  test('works while the store is down, except in a process that has never reached it', async () => {
    const [running, fresh] = [serve(postgres.url), serve(postgres.url)];
    await running.visit();
    await postgres.restart(async () => {
      expect([(await running.visit()).status, (await fresh.visit()).status]).toEqual([302, 503]);
    });
    expect((await fresh.visit()).status).toBe(302);
    await Promise.all([running.close(), fresh.close()]);
  });

  test('does not wait for a store that has stopped answering', async () => {
    const proxy = await startProxy(postgres.url);
    const { visit, close } = serve(`${proxy.url}?query_timeout=3600000`);
    await visit();
    proxy.silence();
    expect((await visit()).status).toBe(302);
    proxy.stop();
    await close();
  });
});
