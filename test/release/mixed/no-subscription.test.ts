import { defineBroadcast, email } from 'slowdrip';
import { type App, person, startApp } from '../../support/app';
import { keepHouse, logged } from '../../support/faults';
import { startOwnWorker } from '../../support/own-worker';
import { until } from '../../support/wait';
import { buildRelease, needsRelease, startRelease } from './released';
import config from './slowdrip.config';

// The release sends a row that has `input` and no subscription as transactional. Marketing must never look like that.

needsRelease('marketing that has no subscription, beside the release', () => {
  let app: App;
  let old: Awaited<ReturnType<typeof startRelease>>;
  const [looped, listed] = [person(), person()];
  const people = [looped, listed];

  const ranOn = (id: string, after?: string) =>
    until(async () => {
      const run = await app.bare.workflow.getHandle(`drip-message:${id}`).describe();
      return run.status.name === 'COMPLETED' && run.runId !== after && run.runId;
    }, "the release's workflow to finish");

  beforeAll(async () => {
    const folder = await buildRelease();
    // The release knows a message of the same id, which it would send in the broadcast's place.
    const broadcasts = [defineBroadcast({ id: 'receipt', send: email({ subject: 'news', text: 'Hello' }) })];
    app = await startApp({ ...config, broadcasts }, { worker: false });
    const worker = await startOwnWorker(
      app.configWith(),
      require.resolve('../../workflows/fixtures/sending'),
    );
    for (const who of people)
      app.providers.refuse(who.email, '554 5.6.0 Message content rejected', { afterBody: true });
    await app.drips.broadcast('receipt', [listed], { key: 'a' });
    await app.bare.workflow.execute('sending', {
      taskQueue: 'slowdrip',
      workflowId: 'loop',
      args: ['receipt', looped, { key: 'a', campaign: 'course' }],
    });
    for (const who of people) {
      await logged(app, who.id, 'failed');
      app.providers.clear(who.email);
      await app.drips.suppress.add({ subscriberId: who.id });
    }
    await worker.stop();
    old = await startRelease(folder, app.env);
  }, 300_000);
  afterAll(async () => {
    await old?.stop();
    await app.stop();
  });

  test("the release's retry and housekeeping send nothing past an opt-out", async () => {
    for (const who of people) {
      const { id } = await logged(app, who.id, 'failed');
      await old.call('retry', [id]);
      const retried = await ranOn(id);
      await keepHouse(app, who.id);
      await ranOn(id, retried);
    }
    expect(app.providers.emails).toEqual([]);
  });

  test('the current worker then ends each message, with its reason', async () => {
    await old.stopWorker();
    await app.startWorker();
    for (const who of people) {
      await keepHouse(app, who.id);
      expect(await logged(app, who.id, 'skipped')).toMatchObject({ reason: 'unsubscribed' });
    }
    expect(app.providers.emails).toEqual([]);
  });
});
