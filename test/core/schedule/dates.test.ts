import { defineCampaign, drip } from 'slowdrip';
import { configOf, mail, mira, outcomes, timeline, useKits } from '../../support/kit';

const kitFor = useKits();
const campaignOf = (options = {}, more = {}) =>
  defineCampaign({
    id: 'c',
    drips: [drip('a', { on: ({ data }) => data.on, before: '1d', send: mail(), ...options })],
    ...more,
  });

async function subscribed(on, options = {}, more = {}) {
  const kit = await kitFor(campaignOf(options, more));
  await kit.subscribe('c', mira, { data: { on } });
  return kit;
}

describe('a drip with before', () => {
  test.each([
    ['goes late while its time is ahead', '2027-01-10T15:00Z', {}, {}, '2027-01-10T14:59Z', 'sent'],
    ['expires after its time', '2027-01-10T15:00Z', {}, {}, '2027-01-10T15:01Z', 'skipped: expired'],
    ['lasts to the end of a date', '2027-01-10', {}, {}, '2027-01-10T23:59Z', 'sent'],
    ['expires after a date', '2027-01-10', {}, {}, '2027-01-11T00:01Z', 'skipped: expired'],
    ['obeys its own expires', '2027-01-10', { expires: '5d' }, {}, '2027-01-12T12:00Z', 'sent'],
    ['obeys expires: false', '2027-01-10', { expires: false }, {}, '2027-03-01T12:00Z', 'sent'],
    ['is not kept alive by a default', '2027-01-10', {}, { expires: '5d' }, '2027-01-12', 'skipped: expired'],
    ['has a moment to wake in', '2027-01-10T15:00Z', { before: '0s' }, {}, '2027-01-10T15:00:05Z', 'sent'],
  ])('%s', async (_, on, options, defaults, back, outcome) => {
    const kit = await subscribed(on, options, { defaults });
    await kit.outage(new Date(back));
    expect(await outcomes(kit)).toEqual({ a: outcome });
  });

  test('is not retried past its time', async () => {
    const kit = await subscribed('2027-01-10T15:00Z');
    const mend = kit.fail();
    await kit.advance(new Date('2027-01-10T15:01Z'));
    mend();
    await kit.advance('1d');
    expect(await outcomes(kit)).toEqual({ a: 'skipped: expired' });
  });
});

describe('repeatIfMoved', () => {
  const move = (kit, on) => kit.update('c', 'mira', { data: { on } });
  async function reminded(more = {}) {
    const kit = await subscribed('2027-01-10T15:00Z', { repeatIfMoved: true }, more);
    await kit.advance(new Date('2027-01-10T12:00Z'));
    return kit;
  }

  test('repeats once for each move, as the next occurrence', async () => {
    const kit = await reminded();
    for (const on of ['2027-01-20T15:00Z', '2027-03-01T15:00Z']) {
      await move(kit, on);
      await kit.advance('20d');
    }
    await kit.advance('30d');
    expect(await outcomes(kit)).toEqual({ a: 'sent', 'a#1': 'sent', 'a#2': 'sent' });
    expect(timeline(kit).slice(1)).toEqual(['a 2027-01-19T15:00', 'a 2027-02-28T15:00']);
  });

  test('leaves a completed subscription alone if the date stays or the new time is past', async () => {
    const onComplete = jest.fn();
    const kit = await reminded({ onComplete });
    await kit.update('c', 'mira', { data: { room: 'B' } });
    await move(kit, '2027-01-10T18:00Z');
    await kit.advance('30d');
    expect(kit.outbox).toHaveLength(1);
    expect(onComplete).toHaveBeenCalledTimes(1);
    expect(await kit.status('c', 'mira')).toMatchObject({
      state: 'completed',
      closedAt: '2027-01-09T15:00:00.000Z',
    });
  });

  test('calls the repeat off if the date moves back', async () => {
    const kit = await reminded();
    await move(kit, '2027-01-20T15:00Z');
    expect((await kit.status('c', 'mira')).closedAt).toBeUndefined();
    await move(kit, '2027-01-10T15:00Z');
    await kit.advance('30d');
    expect(await outcomes(kit)).toEqual({ a: 'sent' });
  });

  test('never repeats for an edit, whatever follows it', async () => {
    const kit = await reminded();
    await kit.deploy(configOf(campaignOf({ on: () => '2027-02-01', repeatIfMoved: true })));
    await kit.refuel('c', { catchUp: true });
    await kit.update('c', 'mira', { data: { room: 'B' } });
    await kit.advance('60d');
    expect(kit.outbox).toHaveLength(1);
  });

  test('sends nothing after a no', async () => {
    const kit = await reminded();
    await kit.suppress.add({ subscriberId: 'mira' });
    await move(kit, '2027-01-20T15:00Z');
    await kit.advance('30d');
    expect(kit.outbox).toHaveLength(1);
  });

  test('needs on', () => {
    expect(() => campaignOf({ on: undefined, before: undefined, repeatIfMoved: true })).toThrow('needs "on"');
  });
});

test('catchUpGap cascades, and replaces the day between overdue messages', async () => {
  const drips = ['a', 'b', 'c', 'd'].map((id, n) =>
    drip(id, { delay: `${2 * n + 1}w`, send: mail(), ...(id === 'd' && { catchUpGap: '2h' }) }),
  );
  const kit = await kitFor(defineCampaign({ id: 'c', drips }), { defaults: { catchUpGap: '5d' } });
  await kit.subscribe('c', mira);
  await kit.outage(new Date('2027-06-01T12:00Z'));
  await kit.advance('30d');
  expect(timeline(kit)).toEqual([
    'a 2027-06-01T12:00',
    'b 2027-06-06T12:00',
    'c 2027-06-11T12:00',
    'd 2027-06-11T14:00',
  ]);
});
