import { setTimeout as sleep } from 'node:timers/promises';
import { defineCampaign, drip } from 'slowdrip';
import { type App, person, startApp } from '../support/app';
import { mail } from '../support/kit';
import { until } from '../support/wait';

// A subscription's enrolment and first plan are one local activity.

const hooked: string[] = [];
const campaigns = [
  defineCampaign({ id: 'later', drips: [drip('a', { delay: '1d', send: mail() })] }),
  defineCampaign({ id: 'now', drips: [drip('a', { send: mail() })] }),
  defineCampaign({
    id: 'slow',
    onSubscribe: ({ subscriber }) => (hooked.push(subscriber.id), sleep(3000)),
    drips: [drip('a', { send: mail() })],
  }),
];

let app: App;
beforeAll(async () => void (app = await startApp({ campaigns })));
afterAll(() => app.stop());

describe.each(['our client', 'another client'])('begun by %s', (client) => {
  async function subscribe(campaign: string) {
    const who = person();
    const workflowId = `drip:${campaign}:${who.id}`;
    const args = [{ campaign, subscriber: who }];
    if (client === 'our client') await app.drips.subscribe(campaign, who);
    else await app.bare.workflow.start('dripSubscription', { taskQueue: 'slowdrip', workflowId, args });
    const handle = app.bare.workflow.getHandle(workflowId);
    const count = async (kind: string) =>
      (await handle.fetchHistory()).events.filter((event) => event[`${kind}EventAttributes`]).length;
    return { who, handle, count };
  }

  test('a subscription is asleep after one workflow task', async () => {
    const { count } = await subscribe('later');
    await until(() => count('timerStarted'));
    expect([await count('workflowTaskCompleted'), await count('activityTaskScheduled')]).toEqual([1, 0]);
  });

  test('a drip that is due at once waits for no timer', async () => {
    const { handle, count } = await subscribe('now');
    expect(await handle.result()).toMatchObject({ sent: 1 });
    expect([await count('timerStarted'), await count('activityTaskScheduled')]).toEqual([0, 1]);
  });

  test('an unsubscribe during a slow onSubscribe stops the first drip, and the hook runs once', async () => {
    const { who, handle } = await subscribe('slow');
    await until(() => hooked.includes(who.id));
    await handle.signal('unsubscribe');
    expect(await handle.result()).toMatchObject({ state: 'unsubscribed', sent: 0 });
    expect(app.providers.to(who.email)).toEqual([]);
    expect(hooked.filter((id) => id === who.id)).toHaveLength(1);
  });
});
