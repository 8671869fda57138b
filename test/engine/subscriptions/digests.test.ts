import fc from 'fast-check';
import { defineCampaign, drip, email, periodical } from 'slowdrip';
import { mentionsOf, mira, onBothStores, type Rig } from '../../people/both-stores';
import { outcomes } from '../../support/kit';

const LIST = '{{ events.noted.count }}:{% for one in events.noted.all %} {{ one.payload.n }}{% endfor %}';
const send = email({ subject: LIST, text: 'Hello' });
const once = (more = {}, options = {}) =>
  defineCampaign({
    id: 'c',
    startOn: ['noted'],
    collect: ['noted'],
    reentry: true,
    drips: [drip('digest', { delay: '15m', send, ...options })],
    ...more,
  });
const daily = (options = {}) =>
  defineCampaign({
    id: 'c',
    collect: ['noted', 'liked'],
    drips: [periodical('digest', { every: '1d', send, ...options })],
  });
const subjects = (rig: Rig) => rig.outbox.map(({ message }) => message.subject);
const note = (rig: Rig, n: number, who = mira) => rig.track(who, 'noted', { n });

onBothStores((open, store) => {
  test('a periodical carries what is new, the latest 100 with their true count, and is skipped with nothing new', async () => {
    const rig = await open({ campaigns: [daily()] });
    await rig.subscribe('c', mira);
    for (let n = 1; n <= 102; n++) await note(rig, n);
    await rig.advance('2d');
    await rig.prune({ olderThan: '1s' });
    await rig.track(mira, 'liked');
    await rig.advance('1d');
    const latest = Array.from({ length: 100 }, (_, n) => n + 3);
    expect(subjects(rig)).toEqual([`102: ${latest.join(' ')}`, '0:']);
    expect(await outcomes(rig)).toMatchObject({ 'digest#1': 'skipped: nothing-new' });
  });

  test("a skipped message's events go in the next, and a failed one's in its retry", async () => {
    const rig = await open({ campaigns: [daily({ when: ({ events }) => events.noted.count > 1 })] });
    await rig.subscribe('c', mira);
    const accept = rig.provider.answer;
    for (const n of [1, 2, 3, 4]) {
      rig.provider.answer = n === 2 ? () => ({ status: 'failed', reason: 'no' }) : accept;
      await note(rig, n);
      await rig.advance('1d');
    }
    await rig.retry((await rig.messages({ status: 'failed' })).items[0].id);
    await rig.advance();
    expect(subjects(rig)).toEqual(['2: 1 2', '2: 3 4', '2: 1 2']);
  });

  test.each(['1m', '1h'])(
    "a forced retry of a digest and the next run's, begun %s before, are no copies",
    async (wait) => {
      const rig = await open({ campaigns: [once()] });
      const accept = rig.provider.answer;
      rig.provider.answer = () => ({ status: 'failed', reason: 'no' });
      await note(rig, 1);
      await rig.advance('1h');
      rig.provider.answer = accept;
      await note(rig, 2);
      await rig.advance(wait);
      await rig.retry((await rig.messages({ status: 'failed' })).items[0].id, { force: true });
      await rig.advance('1h');
      expect(subjects(rig).slice(1).sort()).toEqual(['1: 1', '1: 2']);
    },
  );

  test('an event whose start is refused starts no run, and goes once when it is tracked again', async () => {
    const rig = await open({ campaigns: [once()] });
    await note(rig, 1);
    await rig.advance('1h');
    await rig.deploy({ campaigns: [once({ enabled: false })] });
    const track = () => rig.track(mira, 'noted', { n: 2 }, { id: 'second' });
    expect((await track()).refused).toMatchObject([{ reason: 'disabled' }]);
    await rig.deploy({ campaigns: [once()] });
    await rig.advance('1d');
    expect(subjects(rig)).toEqual(['1: 1']);
    await track();
    await rig.advance('1h');
    expect(subjects(rig)).toEqual(['1: 1', '1: 2']);
  });

  test('a merge does not bring back the events that an end has dropped', async () => {
    const [rig, lead] = [
      await open({ campaigns: [once({ endOn: ['read'] })] }),
      { id: 'lead', email: 'lead@example.com' },
    ];
    await note(rig, 1, lead);
    await rig.track(lead, 'read');
    await rig.advance('1m');
    await note(rig, 2);
    await rig.merge('lead', '42');
    await rig.advance('1h');
    expect(subjects(rig)).toEqual(['1: 2']);
  });

  test('a run that sends nothing does not start another', async () => {
    const rig = await open({
      campaigns: [once({}, { when: () => false }), once({ id: 'empty', drips: [] })],
    });
    for (const n of [1, 2]) await note(rig, n);
    await rig.advance('1d');
    expect((await rig.messages()).items).toHaveLength(1);
    expect((await rig.export('42')).people[0].subscriptions.length).toBeLessThanOrEqual(3);
  });

  test('a collected event that is not in startOn starts the next run too, unless the person has opted out', async () => {
    const rig = await open({ campaigns: [once({ startOn: [] })] });
    await rig.subscribe('c', mira);
    await rig.advance('1h');
    await note(rig, 1);
    await rig.advance('1h');
    await rig.suppress.add({ subscriberId: '42' });
    await note(rig, 2);
    await rig.advance('1h');
    await rig.suppress.lift({ subscriberId: '42' });
    await note(rig, 3);
    await rig.advance('1h');
    expect(subjects(rig)).toEqual(['0:', '1: 1', '1: 3']);
  });

  test('a merge joins the events, an export has them, and forget erases them', async () => {
    const rig = await open({ campaigns: [once()] });
    await note(rig, 7001, { id: 'lead', email: 'lead@example.com' });
    await rig.advance('1m');
    await note(rig, 7002);
    await rig.merge('lead', '42');
    await rig.advance('1h');
    expect(subjects(rig)).toEqual(['2: 7001 7002']);
    expect(
      (await rig.export('42')).people[0].subscriptions.flatMap((one) => one.collectedEvents ?? []),
    ).toHaveLength(2);
    await rig.forget('42');
    expect(await mentionsOf(rig, '"n\\":700')).toEqual([]);
  });

  test('an event that starts runs is collected under its own key alone', async () => {
    const rig = await open({ campaigns: [once()] });
    for (const [n, key] of ['a', undefined, 'b', undefined].entries()) {
      await rig.track(mira, 'noted', { n }, { key });
      await rig.advance(n === 1 ? '1m' : '1h');
    }
    expect(subjects(rig)).toEqual(['1: 0', '1: 1', '1: 2', '1: 3']);
  });

  test.each([
    ['lead', '42'],
    ['42', 'lead'],
  ])('events that wait for %s survive a merge with a run that is over for %s', async (waiting, over) => {
    const rig = await open({ campaigns: [once()] });
    const person = (id: string) => ({ id, email: `${id}@example.com` });
    await note(rig, 1, person(over));
    await rig.advance('10m');
    await note(rig, 2, person(waiting));
    await rig.advance('10m');
    await rig.merge('lead', '42');
    await rig.advance('1h');
    expect(subjects(rig)).toEqual(['1: 1', '1: 2']);
  });

  test('each event is in exactly one message, whatever it races', async () => {
    const moment = fc.constantFrom('asleep', 'render', 'claim', 'send', 'hook');
    const fate = fc.constantFrom('sent', 'sent', 'retry', 'uncertain', 'crash');
    const steps = fc.array(
      fc.record({
        moment,
        fate,
        events: fc.integer({ min: 1, max: 3 }),
        wait: fc.constantFrom('1m', '15m', '2h'),
      }),
      {
        minLength: 2,
        maxLength: 7,
      },
    );
    await fc.assert(
      fc.asyncProperty(steps, async (script) => {
        let [tracked, step, raced] = [0, script[0], false];
        const burst = async () => {
          for (let n = 0; n < step.events; n++) await note(rig, ++tracked);
        };
        const race = (at: string) => async () => {
          if (step.moment !== at || raced) return;
          raced = true;
          await burst();
        };
        const campaign = once({
          beforeDrip: race('render'),
          beforeSend: race('claim'),
          afterSend: race('hook'),
        });
        const rig: Rig = await open({ campaigns: [campaign], breaker: false });
        const arrived: string[] = [];
        let failed = false;
        rig.provider.answer = async (message) => {
          await race('send')();
          const outcome = failed ? 'sent' : step.fate;
          failed = true;
          if (outcome === 'retry') return { status: 'retry', reason: 'busy' };
          arrived.push(message.subject);
          // The worker dies between the provider's answer and its own record of it, and another takes over.
          if (outcome === 'crash') return crashOnce(rig);
          return outcome === 'sent' ? { status: 'sent' } : { status: 'uncertain', reason: 'no answer' };
        };
        for (step of script) {
          raced = failed = false;
          await burst();
          await rig.advance(step.wait);
        }
        // The kit's engine comes back to a subscription that has met an error only in its next run.
        await rig.advance('1d').then(() => rig.advance('1d'));
        const carried = arrived.flatMap((subject) => subject.split(' ').slice(1).map(Number));
        expect(carried.toSorted((a, b) => a - b)).toEqual(Array.from({ length: tracked }, (_, n) => n + 1));
        expect(arrived.filter((subject) => subject === '0:')).toEqual([]);
      }),
      { seed: 28, numRuns: store === 'SQLite' ? 40 : 8 },
    );
  });

  test('a quiet event puts the drip off, even while it is being rendered', async () => {
    let racing = true;
    const campaign = defineCampaign({
      id: 'c',
      beforeSend: async () => void (racing && ((racing = false), await rig.track(mira, 'paid'))),
      drips: [
        drip('miss-you', {
          after: { quiet: ['active', 'paid'] },
          delay: '2d',
          send: email({ subject: 'Hi', text: 'Hi' }),
        }),
      ],
    });
    const rig: Rig = await open({ campaigns: [campaign] });
    await rig.subscribe('c', mira);
    await rig.advance('1d');
    await rig.track(mira, 'active');
    await rig.track(mira, 'active', {}, { at: rig.ago('5h') });
    expect((await rig.status('c', '42'))?.next?.at).toBe('2027-01-07T20:00:00.000Z');
    await rig.advance('10d');
    expect(rig.times()).toEqual(['mira@example.com 2027-01-09T20:00']);
  });

  test('a periodical counts from its start again after a quiet event', async () => {
    const nudge = periodical('nudge', {
      after: { quiet: 'active' },
      start: '1d',
      every: '10d',
      send: email({ subject: 'Hi', text: 'Hi' }),
    });
    const rig = await open({ campaigns: [defineCampaign({ id: 'c', drips: [nudge] })] });
    await rig.subscribe('c', mira);
    await rig.advance('3d');
    await rig.track(mira, 'active');
    await rig.advance('12d');
    expect(rig.times().map((line) => line.slice(-11, -6))).toEqual(['01-05', '01-08', '01-18']);
  });
});

/** Has the next save of a subscription's progress fail, as if its worker had died with the message claimed. */
function crashOnce({ runtime }: Rig) {
  const { store } = runtime;
  const { updateTable } = store.db;
  store.db.updateTable = function (table) {
    if (table !== 'slowdrip_subscriptions') return updateTable.call(this, table);
    store.db.updateTable = updateTable;
    throw new Error('killed');
  };
  return { status: 'sent' } as const;
}

test('an unknown option of after is named', () => {
  const wrong = (after) => () => defineCampaign({ id: 'c', drips: [drip('a', { after, send })] });
  expect(wrong({ quiet: [] })).toThrow('after: quiet: name at least one event');
  expect(wrong({ quiet: 'active', within: '1d' })).toThrow('unknown option "within" (allowed: quiet)');
});
