import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { historyToJSON } from '@temporalio/common/lib/proto-utils';
import { Worker } from '@temporalio/worker';
import Database from 'libsql';
import { workflowBundle } from '../../dist/worker/bundle';
import { startApp } from '../support/app';
import { until } from '../support/wait';
import { campaigns, messages } from './campaign';

// Puts a workflow in each state that a user's may be in at an upgrade, and replays them all.
// RECORD=<name> also saves them, with the store, for every later release to open: see CONTRIBUTING.md.

test("today's histories replay", async () => {
  const app = await startApp({
    campaigns,
    messages,
    publicUrl: 'https://acme.example',
    secret: 'the secret of that day',
  });
  const { drips, bare, providers } = app;
  const data = { word: 'again' };
  const who = (id: string) => ({ id, name: id, email: `${id}@example.com` });
  const handles = {};
  const reach = (name: string, holds) => until(async () => holds(await handles[name].query('status')), name);
  async function start(name: string, holds = ({ sent }) => sent === 1, campaign = 'saved') {
    const workflowId = `drip:${campaign}:${name}`;
    if (name.startsWith('bare'))
      await bare.workflow.start('dripSubscription', {
        taskQueue: 'slowdrip',
        workflowId,
        args: [{ campaign, subscriber: who(name), data }],
      });
    else await drips.subscribe(campaign, who(name), { data });
    handles[name] = bare.workflow.getHandle(workflowId);
    await reach(name, holds);
    return handles[name];
  }

  try {
    await start('sleeping');
    await start('woken-by-a-timer', undefined, 'timed');
    await start('waiting', ({ waiting }) => waiting?.for === 'event', 'waiting');
    await start('paused').then(() => drips.pause('saved', 'paused'));
    await reach('paused', ({ state }) => state === 'paused');
    await start('unsubscribed').then((handle) =>
      drips.unsubscribe('saved', 'unsubscribed').then(() => handle.result()),
    );
    await start('bare-cancelled').then((handle) => handle.cancel().then(() => handle.result()));

    for (const name of ['retrying', 'bare-interrupted']) {
      providers.refuse(who(name).email, '451 4.3.0 Try later');
      const handle = await start(name, ({ waiting }) => waiting?.for === 'retry');
      await handle.signal('refuel');
      await until(
        async () => (await handle.describe()).raw.pendingActivities?.[0]?.lastFailure,
        'a retry by Temporal',
      );
    }
    await handles['bare-interrupted'].signal('skip', 'first');
    await reach('bare-interrupted', ({ next }) => next?.drip === 'second');

    const continued = await start('continued');
    const { runId } = await continued.describe();
    for (let n = 0; (await continued.describe()).runId === runId; n++)
      await drips.track('continued', `event-${n}`);
    handles['continuing'] = bare.workflow.getHandle(continued.workflowId, runId);
    await continued.query('status');

    const { id } = await drips.deliverLater('receipt', who('buyer'), {
      data,
      key: 'order-1',
      delay: '100ms',
    });
    handles['message'] = bare.workflow.getHandle(`drip-message:${id}`);
    handles['refuel'] = bare.workflow.getHandle((await drips.refuel('waiting')).workflowId);
    handles['housekeeping'] = await bare.workflow.start('dripHousekeeping', {
      taskQueue: 'slowdrip',
      workflowId: 'housekeeping',
    });
    for (const name of ['message', 'refuel', 'housekeeping']) await handles[name].result();
    await drips.suppress.add({ address: 'dead@example.com', kind: 'bounce' });
    await drips.unsubscribe('saved', 'forgotten');
    await drips.forget('forgotten');
    await app.stopWorker();

    const histories = await Promise.all(
      Object.entries(handles).map(async ([name, handle]) => ({
        name,
        workflowId: handle.workflowId,
        history: await handle.fetchHistory(),
      })),
    );
    const failures = [];
    for await (const { error } of Worker.runReplayHistories(
      { workflowBundle: await workflowBundle() },
      histories,
    ))
      failures.push(error);
    expect(failures).toEqual(histories.map(() => undefined));
    if (process.env.RECORD) save(join(__dirname, 'saved', process.env.RECORD), histories, app);
  } finally {
    await app.stop();
  }
});

function save(folder: string, histories, { folder: root, providers }): void {
  mkdirSync(folder); // throws rather than overwrite a released one
  // Identities name the machine, and stack traces its paths. A replay reads neither.
  const unnamed = (key: string, value: unknown) =>
    ['identity', 'workerIdentity', 'stackTrace', 'taskQueue'].includes(key) && typeof value === 'string'
      ? ''
      : value?.['normalName']
        ? { name: value['normalName'] }
        : value;
  for (const { name, workflowId, history } of histories) {
    writeFileSync(
      join(folder, `${name}.history.json`),
      JSON.stringify({ workflowId, history: JSON.parse(historyToJSON(history), unnamed) }),
    );
  }
  const store = new Database(join(root, 'slowdrip.db'));
  store.exec(`vacuum into '${join(folder, 'store.db').replaceAll("'", "''")}'`);
  store.close();
  writeFileSync(join(folder, 'link.txt'), /https:\S+/.exec(providers.to('sleeping@example.com')[0].text)[0]);
}
