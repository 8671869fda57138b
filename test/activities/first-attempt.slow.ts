import { setTimeout as sleep } from 'node:timers/promises';
import { defineCampaign, drip, email } from 'slowdrip';
import { type App, person, startApp } from '../support/app';
import { mail, outcomes } from '../support/kit';
import { until } from '../support/wait';

// After a timer, a first attempt may be a local activity, during which its workflow sees no signal.

const slowly = (name: string) => async () => {
  calls.push(name);
  await sleep(1500);
  return true;
};
const campaign = defineCampaign({ id: 'c', drips: [drip('a', { delay: '1500ms', send: mail() })] });
const later = defineCampaign({ id: 'later', drips: [drip('a', { delay: '12s', send: mail() })] });
const slow = {
  when: { drips: [drip('a', { delay: '3s', when: slowly('when'), send: mail() })] },
  beforeSend: { beforeSend: slowly('beforeSend'), drips: [drip('a', { delay: '3s', send: mail() })] },
  subject: {
    drips: [
      drip('a', {
        delay: '3s',
        send: email({ subject: () => slowly('subject')().then(String), text: 'Hi' }),
      }),
    ],
  },
};
const calls: string[] = [];
const dated = defineCampaign({
  id: 'dated',
  drips: [drip('a', { on: ({ subscribedAt }) => new Date(+subscribedAt + 4000), send: mail() })],
});

let app: App;
beforeAll(async () => {
  const guarded = Object.entries(slow).map(([name, rest]) =>
    defineCampaign({ id: name.toLowerCase(), ...rest }),
  );
  app = await startApp({ campaigns: [campaign, later, dated, ...guarded] }, { worker: false });
  await app.startWorker({ email: { transport: { url: app.env.SMTP_URL, maxConnections: 1 } } });
});
afterAll(() => app.stop());

const counter = (workflowId: string) => async (kind: string) =>
  (await app.bare.workflow.getHandle(workflowId).fetchHistory()).events.filter(
    (event) => event[`${kind}EventAttributes`],
  ).length;

test('a bare unsubscribe stops a message that waits for a connection, and one that is stuck ahead goes once', async () => {
  const [ahead, behind] = [person(), person()];
  const release = app.providers.hold(ahead.email);
  await app.drips.subscribe(campaign, ahead);
  await until(() => app.providers.to(ahead.email).length === 1);
  await app.drips.subscribe(campaign, behind);
  const count = counter(`drip:c:${behind.id}`);
  await until(async () => (await count('activityTaskScheduled')) > 1 || count('timerFired'));

  const handle = app.bare.workflow.getHandle(`drip:c:${behind.id}`);
  await handle.signal('unsubscribe');
  await app.reaches('c', behind.id, 'unsubscribed');
  release();
  await Promise.all([handle.result(), app.reaches('c', ahead.id, 'completed')]);
  expect(app.providers.emails.map(({ to }) => to)).toEqual([[ahead.email]]);
  expect(await outcomes(app.drips, ahead.id)).toEqual({ a: 'sent' });
});

test.each(Object.keys(slow))('a bare unsubscribe stops a message whose %s is running', async (name) => {
  const [who, id] = [person(), name.toLowerCase()];
  await app.drips.subscribe(id, who);
  await until(() => calls.includes(name));
  const handle = app.bare.workflow.getHandle(`drip:${id}:${who.id}`);
  await handle.signal('unsubscribe');
  expect(await handle.result()).toMatchObject({ state: 'unsubscribed', sent: 0 });
  expect([app.providers.to(who.email), calls.filter((call) => call === name)]).toEqual([[], [name]]);
});

test('a dated drip is tried locally, unless an event has come and its `on` must be asked again', async () => {
  const localAttempts = async (event?: string) => {
    const who = person();
    await app.drips.subscribe(dated, who);
    const count = counter(`drip:dated:${who.id}`);
    await until(() => count('timerStarted'));
    if (event) await app.drips.track(who.id, event);
    expect(await app.bare.workflow.getHandle(`drip:dated:${who.id}`).result()).toMatchObject({ sent: 1 });
    return count('markerRecorded');
  };
  expect(await Promise.all([localAttempts(), localAttempts('visited')])).toEqual([1, 0]);
});

test('a signal that comes with the timer may have changed the plan, so the send is an ordinary activity', async () => {
  const who = person();
  await app.drips.subscribe(later, who);
  const count = counter(`drip:later:${who.id}`);
  await until(() => count('timerStarted'));
  await app.stopWorker();
  await until(() => count('timerFired'));
  await app.drips.update(later, who.id, { subscriber: { name: 'Renamed' } });
  await app.startWorker();
  expect(await app.bare.workflow.getHandle(`drip:later:${who.id}`).result()).toMatchObject({ sent: 1 });
  expect(await count('markerRecorded')).toBe(0);
});

test('messages that queue for a slow connection each go once', async () => {
  await app.stopWorker();
  const sent: string[] = [];
  const send = ({ data }, done) =>
    void (sent.push(data.to[0].address), setTimeout(() => done(null, {}), 400));
  await app.startWorker({
    email: { transport: { name: 'slow', version: '1', options: { maxConnections: 2 }, send } },
  });
  const people = Array.from({ length: 16 }, () => person());
  const subscribedAt = new Date(Date.now() + 2000);
  await Promise.all(people.map((who) => app.drips.subscribe(campaign, who, { subscribedAt })));
  for (const { id } of people) expect(await app.reaches('c', id, 'completed')).toMatchObject({ sent: 1 });
  expect(sent.sort()).toEqual(people.map(({ email }) => email).sort());
});
