import {
  action,
  defineCampaign,
  defineChannel,
  defineMessage,
  drip,
  email,
  periodical,
  skip,
} from 'slowdrip';
import { drips, mail, mira, outcomes, text, useKits } from '../../support/kit';

const kitFor = useKits();

async function subscribed(drips, more = {}, config = {}) {
  const kit = await kitFor(defineCampaign({ id: 'c', drips, ...more }), config);
  await kit.subscribe('c', mira);
  return kit;
}

describe('an until function', () => {
  const end = new Date('2027-02-01T12:00Z');
  const weekly = (until) => subscribed([periodical('digest', { every: '1w', until, send: mail() })]);

  test.each([
    ['a duration', '4w', 4],
    ['a duration in words', '4 weeks', 4],
    ['a Date', end, 4],
    ['an ISO date', '2027-02-01', 4],
    ['milliseconds', end.getTime(), 4],
    ["a date library's object", { valueOf: () => end.getTime() }, 4],
    ['a past Date', new Date('2026-12-01'), 0],
    ['a row', { id: 7 }, 0],
    ['a count', 3, 0],
    ['an id', 'sub_1234', 0],
    ['false', false, 10],
    ['nothing', undefined, 10],
  ])('that returns %s', async (_, answer, sent) => {
    const kit = await weekly(() => answer);
    await kit.advance('10w');
    expect(kit.outbox).toHaveLength(sent);
    expect((await kit.status('c', 'mira')).state).toBe(sent === 10 ? 'active' : 'completed');
  });

  test.each(['4 weks', '2027-13-45', new Date(NaN)])(
    'that returns %s waits, and says why',
    async (answer) => {
      const kit = await weekly(() => answer);
      await kit.advance('1w');
      expect((await kit.status('c', 'mira')).waiting.detail).toMatch(/^until: .*return a duration, a date/);
    },
  );

  test('that returns a verdict has it obeyed', async () => {
    const kit = await weekly(({ occurrence }) => occurrence === 0 && skip('Not yet'));
    await kit.advance('2w');
    expect(await outcomes(kit)).toEqual({ digest: 'skipped: Not yet', 'digest#1': 'sent' });
  });
});

test('a loadSubscriber that returns the rows of a query holds the subscription', async () => {
  const kit = await subscribed([drip('a', { send: mail() })], {}, { loadSubscriber: () => [] });
  expect(kit.outbox).toEqual([]);
  expect((await kit.status('c', 'mira')).waiting.detail).toContain('loadSubscriber returned a list');
});

describe('onError', () => {
  class CrmError extends Error {
    code = 'E_QUOTA';
  }
  const thrown = new CrmError('over quota', { cause: new Error('HTTP 429') });
  const fail = () => {
    throw thrown;
  };
  const causes = (error) => (error ? [error, ...causes(error.cause)] : []);
  const retry = { initial: '1m', giveUpAfter: '2m' };
  const push = defineChannel({ name: 'push', address: ({ id }) => id, deliver: fail });

  test.each([
    ['an action', { send: action(fail) }, ['retrying', 'retrying', 'failed']],
    [
      'locals',
      { send: email({ subject: 'a', text: 'a', locals: fail }) },
      ['retrying', 'retrying', 'failed'],
    ],
    ['a guard', { when: fail, send: mail() }, ['retrying', 'retrying', 'failed']],
    ["a channel's content", { send: push(fail) }, ['retrying', 'retrying', 'failed']],
  ])('gets what %s threw, at every status', async (_, options, statuses) => {
    const calls = [];
    const kit = await subscribed([drip('a', { retry, ...options })], {
      onError: (call) => void calls.push(call),
    });
    await kit.advance('1h');
    expect(calls.map(({ status }) => status)).toEqual(statuses);
    for (const { error } of calls) expect(causes(error).includes(thrown)).toBe(true);
    expect(calls.at(-1).error.message).toMatch(/^gave up after 3 attempts: .*over quota$/);
  });

  test('gets it for a message outside a campaign', async () => {
    const onError = jest.fn();
    const kit = await kitFor([], { messages: [defineMessage({ id: 'm', send: action(fail) })], onError });
    await kit.deliverNow('m', mira);
    expect(causes(onError.mock.calls[0][0].error).includes(thrown)).toBe(true);
  });
});

describe('afterSend', () => {
  test('gets the message that was sent, on every channel, in a campaign or not', async () => {
    const sent = [];
    let renders = 0;
    const counted = email({ subject: () => `Render ${++renders}`, text: 'Hello' });
    const kit = await subscribed(
      [drip('a', { send: counted }), drip('b', { send: text() }), drip('c', { send: action(() => {}) })],
      {},
      {
        messages: [defineMessage({ id: 'm', send: counted })],
        interceptors: [(message) => (message.channel === 'sms' ? { ...message, text: 'Changed' } : message)],
        afterSend: ({ message }) => sent.push(message.subject ?? message.text ?? message.channel),
      },
    );
    await kit.deliverNow('m', mira);
    expect(sent).toEqual(['Render 1', 'Changed', 'action', 'Render 2']);
  });

  test('gets that very message when the subscription changed during the send', async () => {
    const sent = [];
    const kit = await kitFor(
      defineCampaign({
        id: 'c',
        drips: [drip('a', { send: email({ subject: 'Hello {{ subscriber.name }}', text: 'Hello' }) })],
      }),
      {
        observers: [() => kit.update('c', 'mira', { subscriber: { name: 'Renamed' } })],
        afterSend: ({ message }) => sent.push(message.subject),
      },
    );
    await kit.subscribe('c', mira);
    expect(sent).toEqual(['Hello Mira']);
  });
});

describe('a request that cannot be obeyed', () => {
  const offer = drip('offer', { delay: '5d', send: mail() });

  test.each([
    ['on request', { delay: '1d' }, 'skipped on request'],
    ['by a guard', { when: () => skip('Not for them') }, 'Not for them'],
    ['for its date', { on: '2026-01-01' }, 'past'],
  ])('sendNow refuses a drip that was skipped %s', async (how, options, why) => {
    const kit = await subscribed([drip('tips', { ...options, send: mail() }), offer]);
    if (how === 'on request') await kit.skip('c', 'mira', { drip: 'tips' });
    const refusal = { code: 'refused', message: `Drip "tips" was skipped (${why}), so it cannot be sent` };
    await expect(kit.sendNow('c', 'mira', { drip: 'tips' })).rejects.toMatchObject(refusal);
    await kit.advance('10d');
    await expect(kit.sendNow('c', 'mira', { drip: 'tips' })).rejects.toMatchObject(refusal);
    expect(drips(kit)).toEqual(['offer']);
  });

  test('sendNow points to retry for a drip that failed, and refuses a subscription that is over', async () => {
    const kit = await kitFor(defineCampaign({ id: 'c', drips: [drip('tips', { send: mail() }), offer] }));
    kit.fail({ as: 'refused', times: 1 });
    await kit.subscribe('c', mira);
    await expect(kit.sendNow('c', 'mira', { drip: 'tips' })).rejects.toThrow('use retry');
    await kit.end('c', 'mira', { reason: 'Bought' });
    for (const options of [{}, { drip: 'offer' }])
      await expect(kit.sendNow('c', 'mira', options)).rejects.toThrow('The subscription is ended (Bought)');
  });

  test('skip refuses a drip that has been sent', async () => {
    const kit = await subscribed([drip('tips', { send: mail() }), offer]);
    await expect(kit.skip('c', 'mira', { drip: 'tips' })).rejects.toThrow('has been sent already');
  });
});
