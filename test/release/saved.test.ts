import { copyFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { historyFromJSON } from '@temporalio/common/lib/proto-utils';
import { Worker } from '@temporalio/worker';
import { createHandler } from 'slowdrip/http';
import { workflowBundle } from '../../dist/worker/bundle';
import { quietSdk, startApp } from '../support/app';
import { makeProject } from '../support/cli';
import { until } from '../support/wait';
import { campaigns, messages } from './campaign';

// What users stored with each release. These files are never edited: see CONTRIBUTING.md.

beforeAll(quietSdk);

describe.each(readdirSync(join(__dirname, 'saved')))('saved by %s', (release) => {
  const folder = join(__dirname, 'saved', release);
  const read = (name: string) => readFileSync(join(folder, name), 'utf8');

  test('every history replays', async () => {
    const names = readdirSync(folder).filter((name) => name.endsWith('.history.json'));
    const histories = names
      .map((name) => JSON.parse(read(name)))
      .map(({ workflowId, history }) => ({ workflowId, history: historyFromJSON(history) }));
    const results = [];
    for await (const { workflowId, error } of Worker.runReplayHistories(
      { workflowBundle: await workflowBundle() },
      histories,
    ))
      results.push([workflowId, error]);
    expect(results).toEqual(histories.map(({ workflowId }) => [workflowId, undefined]));
    expect(names).toEqual(
      expect.arrayContaining(
        ['sleeping', 'retrying', 'paused', 'waiting', 'continued', 'unsubscribed'].map(
          (name) => `${name}.history.json`,
        ),
      ),
    );
  });

  test('the store opens whole, its subscriptions go on, and its link works under a new secret', async () => {
    const copy = makeProject({});
    copyFileSync(join(folder, 'store.db'), join(copy.folder, 'store.db'));
    const app = await startApp({
      campaigns,
      messages,
      databaseUrl: `file:${join(copy.folder, 'store.db')}`,
      secret: 'a newer secret',
    });
    const handler = createHandler(app.configWith());
    const { drips } = app;
    const data = { word: 'x' };
    try {
      const states = Object.fromEntries(
        (await drips.subscriptions()).items.map(({ subscriberId, state, sent }) => [
          subscriberId,
          `${state} ${sent}`,
        ]),
      );
      expect(states).toMatchObject({
        sleeping: 'active 1',
        retrying: 'active 0',
        paused: 'paused 1',
        waiting: 'active 0',
        unsubscribed: 'unsubscribed 1',
      });
      expect((await drips.messages({ subscriberId: 'retrying' })).items).toMatchObject([
        { status: 'retrying' },
      ]);
      for (const person of [{ id: 'new', email: 'unsubscribed@example.com' }, { id: 'forgotten' }]) {
        expect(await drips.subscribe('saved', person)).toEqual({ outcome: 'opted-out' });
      }
      expect(
        await drips.deliverNow(
          'receipt',
          { id: 'buyer', email: 'buyer@example.com' },
          { data, key: 'order-1' },
        ),
      ).toMatchObject({ repeated: true });
      expect(
        await drips.deliverNow('receipt', { id: 'dead', email: 'dead@example.com' }, { data }),
      ).toMatchObject({ status: 'skipped' });

      await drips.sendNow('saved', 'sleeping');
      await until(() => app.providers.to('sleeping@example.com').length);
      expect(app.providers.to('sleeping@example.com')).toMatchObject([
        { subject: 'second', text: expect.stringContaining('Hello again') },
      ]);

      const oneClick = new Request(read('link.txt'), {
        method: 'POST',
        body: new URLSearchParams({ 'List-Unsubscribe': 'One-Click' }),
      });
      expect((await handler(oneClick)).status).toBe(200);
      expect((await drips.status('saved', 'sleeping')).state).toBe('unsubscribed');
    } finally {
      await handler.close();
      await app.stop();
      copy.remove();
    }
  });
});
