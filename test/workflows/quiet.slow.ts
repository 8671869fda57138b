import { defineCampaign, drip, email } from 'slowdrip';
import { type App, person, startApp } from '../support/app';
import { until } from '../support/wait';
import '../support/preload';

const winBack = defineCampaign({
  id: 'win-back',
  startOn: ['active'],
  reentry: true,
  goal: { event: 'active', within: '7d' },
  drips: [
    drip('miss-you', {
      after: { quiet: ['active', 'paid'] },
      delay: '14d',
      send: email({ subject: 'Hi', text: 'Hi' }),
    }),
  ],
});
const digest = defineCampaign({
  id: 'digest',
  startOn: ['noted'],
  collect: ['noted'],
  reentry: true,
  drips: [
    drip('all', {
      send: email({
        subject: '{{ events.noted.count }} {{ events.noted.payload.n }}',
        text: 'Hi',
      }),
    }),
  ],
});

let app: App;
beforeAll(async () => void (app = await startApp({ campaigns: [winBack, digest] })));
afterAll(() => app.stop());

test('a thousand pings add nothing to the history, and make no second subscription', async () => {
  const who = person();
  await app.drips.track(who, 'active');
  const workflow = app.bare.workflow.getHandle(`drip:win-back:${who.id}`);
  const history = async () => (await workflow.fetchHistory()).events!;
  await until(async () => (await history()).some((one) => one.timerStartedEventAttributes));
  const [before, planned] = [await history(), await app.drips.status(winBack, who.id)];

  for (let n = 0; n < 1000; n++) await app.drips.track(who, n % 100 === 0 ? 'paid' : 'active');
  expect(await history()).toHaveLength(before.length);
  const status = await app.drips.status(winBack, who.id);
  expect(status!.id).toBe(planned!.id);
  expect(Date.parse(status!.next!.at)).toBeGreaterThan(Date.parse(planned!.next!.at));
});

test('events that keep coming through a restart of the worker are each in one digest', async () => {
  const who = person();
  // The events come one after another, so a digest's count and its latest event say which it has.
  const carried = () =>
    app.subjects(who.email).flatMap((subject) => {
      const [count, last] = subject.split(' ').map(Number);
      return Array.from({ length: count }, (_, index) => last - index);
    });
  let n = 0;
  const noteUntil = (emails: number) =>
    until(
      async () =>
        (await app.drips.track(who, 'noted', { n: ++n })) && app.subjects(who.email).length >= emails,
    );
  await noteUntil(2);
  await Promise.all([app.stopWorker().then(() => app.startWorker()), noteUntil(5)]);
  await until(() => carried().length >= n);
  expect(carried().toSorted((a, b) => a - b)).toEqual(Array.from({ length: n }, (_, index) => index + 1));
});
