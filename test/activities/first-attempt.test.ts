import { setTimeout as sleep } from 'node:timers/promises';
import { defineCampaign, drip } from 'slowdrip';
import { type App, person, startApp } from '../support/app';
import { mail, outcomes } from '../support/kit';
import { until } from '../support/wait';

// After a timer, the first attempt is a local activity, during which its workflow sees no signal.

const campaign = defineCampaign({
  id: 'c',
  drips: [
    drip('a', { delay: '1500ms', when: ({ subscriber }) => void asked.add(subscriber.id), send: mail() }),
  ],
});
const later = defineCampaign({ id: 'later', drips: [drip('a', { delay: '12s', send: mail() })] });
const guarded = defineCampaign({
  id: 'guarded',
  drips: [drip('a', { delay: '2s', when: () => (calls.push('guarded'), sleep(3000)), send: mail() })],
});
const queued = defineCampaign({
  id: 'queued',
  drips: [drip('a', { delay: '1s', when: () => void calls.push('queued'), send: mail() })],
});
const calls: string[] = [];
const asked = new Set<string>();

let app: App;
beforeAll(async () => {
  app = await startApp({ campaigns: [campaign, later, guarded, queued] }, { worker: false });
  await app.startWorker({ email: { transport: { url: app.env.SMTP_URL, maxConnections: 1 } } });
});
afterAll(() => app.stop());

test('a bare unsubscribe stops a message that waits for a connection, and one that is stuck ahead goes once', async () => {
  const [ahead, behind] = [person(), person()];
  const release = app.providers.hold(ahead.email);
  await app.drips.subscribe(campaign, ahead);
  await until(() => app.providers.to(ahead.email).length === 1);
  await app.drips.subscribe(campaign, behind, { subscribedAt: new Date(Date.now() - 300) });
  await until(() => asked.has(behind.id));

  const handle = app.bare.workflow.getHandle(`drip:c:${behind.id}`);
  await handle.signal('unsubscribe');
  await app.reaches('c', behind.id, 'unsubscribed');
  release();
  await Promise.all([handle.result(), app.reaches('c', ahead.id, 'completed')]);
  expect(app.providers.emails.map(({ to }) => to)).toEqual([[ahead.email]]);
  expect(await outcomes(app.drips, ahead.id)).toEqual({ a: 'sent' });
});

test('a signal that comes with the timer may have changed the plan, so the send is an ordinary activity', async () => {
  const who = person();
  await app.drips.subscribe(later, who);
  const handle = app.bare.workflow.getHandle(`drip:later:${who.id}`);
  const count = async (kind: string) =>
    (await handle.fetchHistory()).events.filter((event) => event[`${kind}EventAttributes`]).length;
  await until(() => count('timerStarted'));
  await app.stopWorker();
  await until(() => count('timerFired'));
  await app.drips.update(later, who.id, { subscriber: { name: 'Renamed' } });
  await app.startWorker();
  expect(await handle.result()).toMatchObject({ sent: 1 });
  expect(await count('markerRecorded')).toBe(0);
});

test('a guard that is too slow for a local activity is asked once', async () => {
  const who = person();
  await app.drips.subscribe(guarded, who);
  expect(await app.reaches('guarded', who.id, 'completed')).toMatchObject({ sent: 1 });
  expect(calls.filter((call) => call === 'guarded')).toHaveLength(1);
});

test('messages that queue for a slow connection take one attempt each', async () => {
  await app.stopWorker();
  const slowly = { name: 'slow', version: '1', options: { maxConnections: 2 } };
  const send = (_, done) => void setTimeout(() => done(null, {}), 400);
  await app.startWorker({ email: { transport: { ...slowly, send } } });
  const people = Array.from({ length: 16 }, () => person());
  const subscribedAt = new Date(Date.now() + 3000);
  await Promise.all(people.map((who) => app.drips.subscribe(queued, who, { subscribedAt })));
  for (const { id } of people)
    expect(await app.reaches('queued', id, 'completed')).toMatchObject({ sent: 1 });
  expect(calls.filter((call) => call === 'queued')).toHaveLength(people.length);
});
