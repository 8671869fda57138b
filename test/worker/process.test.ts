import { person, startApp } from '../support/app';
import { makeProject } from '../support/cli';
import { needs } from '../support/needs';
import { startPostgres } from '../support/postgres';
import { until } from '../support/wait';

const files = {
  'slowdrip.config.js': `
    const { defineCampaign, defineConfig, drip, email } = require('slowdrip');
    const campaign = defineCampaign({ id: 'c', drips: [drip('a', { send: email({ subject: 'a', text: 'Hi' }) })] });
    module.exports = defineConfig({ campaigns: [campaign], email: { from: 'hello@acme.example' } });`,
};

test("the worker serves the SDK's metrics beside its own, and refuses a port that is taken", async () => {
  const app = await startApp({}, { worker: false });
  const project = makeProject(files, app.env);
  const worker = project.start(['worker', '--port', '0', '--sdk-metrics-port', '0', '--json']);
  try {
    await until(() => worker.output.stdout.includes('}'), 'the worker', 60);
    const { port, sdkMetricsPort } = JSON.parse(worker.output.stdout);
    const metricsAt = async (at: number) => (await fetch(`http://127.0.0.1:${at}/metrics`)).text();
    expect(await metricsAt(port)).toContain('slowdrip_messages_total');
    await until(async () =>
      /^temporal_worker_task_slots_available\{.*task_queue="slowdrip"/m.test(await metricsAt(sdkMetricsPort)),
    );
    expect(await project.run(['worker', '--sdk-metrics-port', String(sdkMetricsPort)])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`Cannot listen on 127.0.0.1, port ${sdkMetricsPort}`),
    });
  } finally {
    worker.child.kill('SIGTERM');
    await worker.exited;
    await app.stop();
    project.remove();
  }
});

needs('postgres')('SIGTERM with Postgres down and a message in hand', () => {
  test('one line says what the worker waits for, and the send is recorded once Postgres is back', async () => {
    const postgres = await startPostgres();
    const app = await startApp({ databaseUrl: postgres.url }, { worker: false });
    const project = makeProject(files, app.env);
    const worker = project.start(['worker']);
    const who = person();
    const lines = () => worker.output.stderr.split('\n').filter((line) => line.includes('Stopping: '));
    try {
      const release = app.providers.hold(who.email);
      await app.bare.workflow.start('dripSubscription', {
        taskQueue: 'slowdrip',
        workflowId: `drip:c:${who.id}`,
        args: [{ campaign: 'c', subscriber: who }],
      });
      await until(() => app.providers.to(who.email).length, 'the send', 60);
      await postgres.restart(async () => {
        release();
        worker.child.kill('SIGTERM');
        await until(() => lines().length);
      });
      expect((await worker.exited).code).toBe(0);
      expect(lines()).toEqual([expect.stringMatching(/waiting for \d activit.* In the way: store: /)]);
      expect((await app.drips.messages({ subscriberId: who.id })).items).toMatchObject([{ status: 'sent' }]);
    } finally {
      worker.child.kill('SIGKILL');
      await app.stop();
      await postgres.stop();
      project.remove();
    }
  });
});
