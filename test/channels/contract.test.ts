import {
  defineCampaign,
  defineChannel,
  defineMessage,
  drip,
  email,
  type Outcome,
  type Send,
  sms,
} from 'slowdrip';
import { type App, person, startApp } from '../support/app';
import { until } from '../support/wait';

type Person = ReturnType<typeof person>;
type Fault = 'busy' | 'dead' | 'refused' | 'silent';

/** What the suite must know of a channel in order to hold it to the rules. */
interface Subject {
  send: Send;
  address(who: Person): string;
  arrived(address: string): number;
  /** Makes the provider misbehave for this address, until the result is called. */
  misbehave(address: string, fault: Fault): () => void;
}

let app: App;
const chatted: string[] = [];
const chatFaults = new Map<string, Fault>();

const chat = defineChannel({
  name: 'chat',
  // The same address as email's, which shows that each channel keeps its own opt-outs.
  address: (subscriber) => subscriber.email,
  deliver({ to }): Outcome | undefined {
    const fault = chatFaults.get(to);
    if (fault === 'busy') return { status: 'retry', reason: fault };
    if (fault === 'refused') return { status: 'failed', reason: fault };
    if (fault === 'dead')
      return { status: 'failed', reason: fault, suppress: [{ address: to, kind: 'bounce' }] };
    chatted.push(to);
    if (fault === 'silent') throw new Error('Socket hang up');
  },
});

function provider(
  replies: Record<Exclude<Fault, 'silent'>, string | number>,
): Pick<Subject, 'arrived' | 'misbehave'> {
  return {
    arrived: (address) => app.providers.to(address).length,
    misbehave: (address, fault) =>
      fault === 'silent' ? app.providers.drop(address) : app.providers.refuse(address, replies[fault]),
  };
}

const subjects: Record<string, Subject> = {
  email: {
    send: email({ subject: 'Hello', text: 'Hello' }),
    address: (who) => who.email,
    ...provider({ busy: '451 4.3.0 Later', dead: '550 5.1.1 No such user', refused: '550 5.7.1 Policy' }),
  },
  sms: {
    send: sms({ text: 'Hello' }),
    address: (who) => who.phone,
    ...provider({ busy: 20429, dead: 21211, refused: 21617 }),
  },
  chat: {
    send: chat({ title: 'Hello' }),
    address: (who) => who.email,
    arrived: (address) => chatted.filter((to) => to === address).length,
    misbehave(address, fault) {
      chatFaults.set(address, fault);
      return () => chatFaults.delete(address);
    },
  },
};

beforeAll(async () => {
  const entries = Object.entries(subjects);
  const defaults = { retry: { initial: '50ms', max: '100ms' } };
  const copied = email({ subject: 'Hello', text: 'Hello', cc: '{{ data.cc }}' });
  app = await startApp({
    messages: [...entries, ['copied', { send: copied }] as const].map(([id, { send }]) =>
      defineMessage({ id, send }),
    ),
    campaigns: entries.map(([id, { send }]) =>
      defineCampaign({ id, defaults, drips: [drip('hello', { send })] }),
    ),
  });
});
afterAll(() => app.stop());

describe.each(Object.entries(subjects))('%s', (channel, { address, arrived, misbehave }) => {
  const deliver = (who: { id: string }, key?: string) => app.drips.deliverNow(channel, who, { key });
  const logOf = async ({ id }: Person) => (await app.drips.messages({ subscriberId: id })).items;

  test('sends once for a key, and logs it', async () => {
    const who = person();
    await Promise.all([deliver(who, 'once'), deliver(who, 'once')]);
    expect(arrived(address(who))).toBe(1);
    expect(await logOf(who)).toMatchObject([{ channel, status: 'sent', to: [address(who)] }]);
  });

  test('skips a person with no address', async () => {
    expect(await deliver({ id: person().id })).toMatchObject({ status: 'skipped', reason: 'no-address' });
  });

  test('suppresses a dead address, on this channel alone', async () => {
    const who = person();
    const mend = misbehave(address(who), 'dead');
    expect(await deliver(who)).toMatchObject({ status: 'failed' });
    mend();
    expect(await deliver(who)).toMatchObject({ status: 'skipped' });
    expect(arrived(address(who))).toBe(0);
    const other = channel === 'email' ? 'sms' : 'email';
    expect(await app.drips.deliverNow(other, who)).toMatchObject({ status: 'sent' });
  });

  test('sends nothing while the channel is suppressed, and again once that is lifted', async () => {
    const who = person();
    const optOut = { address: address(who), scope: `channel:${channel}` as const };
    await app.drips.suppress.add(optOut);
    expect(await deliver(who)).toMatchObject({ status: 'skipped' });
    expect(arrived(address(who))).toBe(0);
    await app.drips.suppress.lift(optOut);
    expect(await deliver(who)).toMatchObject({ status: 'sent' });
  });

  test('sends a transactional message to someone who has stopped marketing', async () => {
    const who = person();
    await app.drips.suppress.add({ subscriberId: who.id });
    expect(await app.drips.subscribe(channel, who)).toMatchObject({ outcome: 'opted-out' });
    expect(await deliver(who)).toMatchObject({ status: 'sent' });
  });

  test('fails a refused message, and still sends the next', async () => {
    const who = person();
    const mend = misbehave(address(who), 'refused');
    expect(await deliver(who)).toMatchObject({ status: 'failed', reason: expect.any(String) });
    mend();
    expect(await deliver(who)).toMatchObject({ status: 'sent' });
  });

  test('never repeats a message that may have arrived', async () => {
    const who = person();
    misbehave(address(who), 'silent');
    await app.drips.subscribe(channel, who);
    await app.reaches(channel, who.id, 'completed');
    expect(await logOf(who)).toMatchObject([{ status: 'uncertain' }]);
    expect(arrived(address(who))).toBe(1);
  });

  test('retries while the provider is busy, unless the person says no meanwhile', async () => {
    const [patient, leaving] = [person(), person()];
    const mends = [patient, leaving].map((who) => misbehave(address(who), 'busy'));
    for (const who of [patient, leaving]) {
      await app.drips.subscribe(channel, who);
      await until(async () => (await logOf(who))[0]?.status === 'retrying');
    }
    await app.drips.unsubscribe(channel, leaving.id);
    await until(async () => (await logOf(leaving))[0]?.status === 'skipped');
    mends.forEach((mend) => mend());
    await app.reaches(channel, patient.id, 'completed');
    expect([arrived(address(patient)), arrived(address(leaving))]).toEqual([1, 0]);
  });
});

test('a refused copy is logged and suppressed, and left out from then on', async () => {
  const [who, cc] = [person(), 'gone@example.com'];
  app.providers.refuse(cc, '550 5.1.1 No such user');
  const deliver = () => app.drips.deliverNow('copied', who, { data: { cc } });
  expect(await deliver()).toMatchObject({
    status: 'sent',
    reason: expect.stringContaining(`${cc} was refused`),
  });
  expect(await deliver()).toMatchObject({ status: 'sent', reason: expect.stringContaining('left out 1') });
  expect([app.providers.to(who.email).length, app.providers.refused(cc)]).toEqual([2, 1]);
});
