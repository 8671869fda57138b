import { defineCampaign, drip, email } from 'slowdrip';
import { type App, person, startApp } from '../support/app';
import { until } from '../support/wait';

const KB = 1024;
const tally = defineCampaign({
  id: 'tally',
  drips: [
    drip('total', {
      delay: '1d',
      send: email(({ events, data }) => ({
        subject: `${events.viewed?.count ?? 0} views, ${JSON.stringify(data).length} bytes`,
        text: 'Hi',
      })),
    }),
  ],
});

let app: App;
beforeAll(async () => void (app = await startApp({ campaigns: [tally] })));
afterAll(() => app.stop());

/** An object of exactly this many bytes as JSON. */
const sized = (bytes: number, field = 'a') => ({ [field]: 'x'.repeat(bytes - '{"a":""}'.length) });

const signal = (id: string, name: string, argument?: unknown) =>
  app.bare.workflow.getHandle(`drip:tally:${id}`).signal(name, argument);

async function total(who: { id: string; email: string }) {
  await signal(who.id, 'sendNow');
  return until(() => app.subjects(who.email)[0]);
}

test('data and payloads are taken up to their limits, and refused beyond with nothing changed', async () => {
  const who = person();
  await expect(app.drips.subscribe(tally, who, { data: sized(256 * KB + 1) })).rejects.toThrow(
    /data: 257 KB.*limit is 256 KB/,
  );
  await app.drips.subscribe(tally, who, { data: sized(256 * KB) });
  await expect(app.drips.update(tally, who.id, { data: sized(10, 'b') })).rejects.toThrow(/limit is 256 KB/);
  await app.drips.track(who.id, 'viewed', sized(16 * KB));
  await expect(app.drips.track(who.id, 'viewed', sized(16 * KB + 1))).rejects.toThrow(
    /payload: 17 KB.*limit is 16 KB/,
  );
  await signal(who.id, 'event', { name: 'viewed', payload: sized(17 * KB) });
  expect(await total(who)).toBe(`1 views, ${256 * KB} bytes`);
});

test('a bare start with too much data fails with the reason', async () => {
  const who = person();
  const start = app.bare.workflow.execute('dripSubscription', {
    workflowId: `drip:tally:${who.id}`,
    taskQueue: 'slowdrip',
    args: [{ campaign: 'tally', subscriber: who, data: sized(300 * KB) }],
  });
  await expect(start).rejects.toMatchObject({
    cause: { message: expect.stringContaining('limit is 256 KB') },
  });
});

test('ids, keys and names have limits', async () => {
  const subscribe = (details: object, key?: string) => app.drips.subscribe(tally, person(details), { key });
  expect(await subscribe({ id: 'x'.repeat(200) }, 'k'.repeat(43))).toMatchObject({ outcome: 'subscribed' });
  await expect(subscribe({ id: 'x'.repeat(200) }, 'k'.repeat(44))).rejects.toThrow(
    /256 characters.*limit is 255/,
  );
  await expect(subscribe({ id: 'é'.repeat(50) })).rejects.toThrow(/percent-encoded/);
  await expect(subscribe({ id: 'x'.repeat(201) })).rejects.toThrow(/id: .*1 to 200 characters/);
  await expect(subscribe({}, 'k'.repeat(201))).rejects.toThrow(/key: .*1 to 200 characters/);
  await expect(subscribe({ name: 'n'.repeat(501) })).rejects.toThrow(/name: .*limit is 500/);
});

describe('thousands of events to one subscription', () => {
  const EVENTS = 2000;

  /** The number of events in each run's history, latest run first. */
  async function historyLengths(workflowId: string): Promise<number[]> {
    const lengths = [];
    for (let runId: string | undefined; runId !== '';) {
      const { events } = await app.bare.workflow.getHandle(workflowId, runId).fetchHistory();
      lengths.push(events!.length);
      runId = events![0]!.workflowExecutionStartedEventAttributes!.continuedExecutionRunId ?? '';
    }
    return lengths;
  }

  async function flood(send: (id: string) => Promise<unknown>): Promise<number> {
    const who = person();
    await app.drips.subscribe(tally, who);
    const sender = async () => {
      for (let n = 0; n < EVENTS / 10; n++) await send(who.id);
    };
    await Promise.all(Array.from({ length: 10 }, sender));
    expect(await total(who)).toBe(`${EVENTS} views, 2 bytes`);
    return Math.max(...(await historyLengths(`drip:tally:${who.id}`)));
  }

  test('through the client all count, and stay out of the history', async () => {
    expect(await flood((id) => app.drips.track(id, 'viewed', { page: '/' }))).toBeLessThan(60);
  });

  test('as bare signals all count, and are spread over runs', async () => {
    // With ids, since Temporal's client may itself repeat a signal that meets a continue-as-new.
    let sent = 0;
    expect(await flood((id) => signal(id, 'event', { name: 'viewed', id: ++sent }))).toBeLessThan(EVENTS);
  }, 240_000);
});
