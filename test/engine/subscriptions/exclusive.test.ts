import { branch, type Config, defineCampaign, drip, email } from 'slowdrip';
import type { TestKit } from 'slowdrip/testing';
import { configOf, drips, mail, mira, omar, outcomes, timeline, useKits } from '../../support/kit';

const kitOf = useKits();

const dunningWith = (changes: { enabled?: boolean } = {}) =>
  defineCampaign({
    id: 'dunning',
    endOn: ['paid'],
    drips: [drip('notice', { send: mail() }), drip('last-notice', { delay: '10d', send: mail() })],
    ...changes,
  });
const dunning = dunningWith();
const onboarding = defineCampaign({
  id: 'onboarding',
  drips: [1, 2, 3].map((day) => drip(`tip-${day}`, { delay: `${day}d`, send: mail() })),
});
const winBack = defineCampaign({ id: 'win-back', drips: [drip('offer', { send: mail() })] });
const exclusive = [['dunning', 'onboarding']];

const waitingOf = async (kit: TestKit, campaign: string) => (await kit.status(campaign, mira.id))?.waiting;

/** Mira is five days into both campaigns, and onboarding has sent nothing. */
async function blocked(more: Config = {}) {
  const kit = await kitOf([dunning, onboarding], { exclusive, ...more });
  await kit.subscribe(onboarding, mira);
  await kit.subscribe(dunning, mira);
  await kit.advance('5d');
  expect(drips(kit)).toEqual(['notice']);
  expect(await waitingOf(kit, 'onboarding')).toEqual({ for: 'exclusive', detail: 'dunning' });
  return kit;
}

test('later campaigns wait their turn, and then go on with no burst', async () => {
  const kit = await kitOf([dunning, onboarding, winBack], {
    exclusive: [['dunning', 'onboarding', 'win-back']],
  });
  for (const campaign of [dunning, onboarding, winBack]) await kit.subscribe(campaign, mira);
  await kit.advance('30d');
  expect(timeline(kit)).toEqual([
    'notice 2027-01-04T12:00',
    'last-notice 2027-01-14T12:00',
    'tip-1 2027-01-14T12:00',
    'tip-2 2027-01-15T00:00',
    'tip-3 2027-01-15T12:00',
    'offer 2027-01-15T12:00',
  ]);
});

test('other people, and campaigns in no list, do not wait', async () => {
  const kit = await kitOf([dunning, onboarding, winBack], { exclusive });
  await kit.subscribe(dunning, mira);
  await kit.subscribe(winBack, mira);
  await kit.subscribe(onboarding, omar);
  await kit.advance('1d');
  expect(drips(kit)).toEqual(['notice', 'offer', 'tip-1']);
});

test.each<[string, (kit: TestKit) => Promise<unknown>]>([
  ['is ended', (kit) => kit.end(dunning, mira.id)],
  ['gets its endOn event', (kit) => kit.track(mira.id, 'paid')],
  ['is unsubscribed', (kit) => kit.unsubscribe(dunning, mira.id)],
  ['is paused', (kit) => kit.pause(dunning, mira.id)],
  ['has its campaign paused', (kit) => kit.pauseCampaign(dunning)],
  [
    'has its campaign disabled',
    (kit) => kit.deploy(configOf([dunningWith({ enabled: false }), onboarding], { exclusive })),
  ],
  ['leaves the list', (kit) => kit.deploy(configOf([dunning, onboarding]))],
])('the wait ends at once when the first subscription %s', async (_, act) => {
  const kit = await blocked();
  await act(kit);
  await kit.advance('1h');
  expect(timeline(kit).slice(1)).toEqual(['tip-1 2027-01-09T12:00']);
  expect(await waitingOf(kit, 'onboarding')).toEqual({ for: 'spacing' });
});

test('a resumed subscription blocks again', async () => {
  const kit = await blocked();
  await kit.pause(dunning, mira.id);
  await kit.resume(dunning, mira.id);
  await kit.advance('4d');
  expect(drips(kit)).toEqual(['notice', 'tip-1']);
});

test('a waiting subscription is not woken while the wait lasts', async () => {
  const loadSubscriber = jest.fn(() => mira);
  const kit = await blocked({ loadSubscriber });
  loadSubscriber.mockClear();
  await kit.advance('4d');
  expect(loadSubscriber).not.toHaveBeenCalled();
});

test('the wait lasts until the last of several keys has closed', async () => {
  const kit = await blocked();
  await kit.subscribe(dunning, mira, { key: 'in_2' });
  await kit.end(dunning, mira.id);
  expect(drips(kit)).toEqual(['notice', 'notice']);
  await kit.end(dunning, mira.id, { key: 'in_2' });
  expect(drips(kit)).toEqual(['notice', 'notice', 'tip-1']);
});

describe('a subscription that waits for an event', () => {
  async function waitingForEvent(within?: '10d') {
    const first = defineCampaign({
      id: 'dunning',
      drips: [
        drip('notice', { delay: '36h', send: mail() }),
        drip('thanks', { after: { event: 'paid', within }, delay: '5d', send: mail() }),
      ],
    });
    const kit = await kitOf([first, onboarding], { exclusive });
    for (const campaign of [first, onboarding]) await kit.subscribe(campaign, mira);
    await kit.advance('42h');
    return kit;
  }

  test('with no deadline blocks no other, until the event comes', async () => {
    const kit = await waitingForEvent();
    expect(timeline(kit)).toEqual(['notice 2027-01-06T00:00', 'tip-1 2027-01-06T00:00']);
    await kit.track(mira.id, 'paid');
    await kit.advance('5d');
    expect(timeline(kit).slice(2)).toEqual(['thanks 2027-01-11T06:00', 'tip-2 2027-01-11T06:00']);
  });

  test.each([
    [undefined, '2027-01-04T12:00'],
    ['3d', '2027-01-07T12:00'],
  ] as const)('at a branch, within %s, lets the next go at %s', async (within, time) => {
    const fork = branch('fork', {
      after: { event: 'paid', within },
      choose: () => 'a',
      paths: { a: [], b: [] },
    });
    const first = defineCampaign({ id: 'dunning', drips: [fork] });
    const kit = await kitOf([first, winBack], { exclusive: [['dunning', 'win-back']] });
    for (const campaign of [first, winBack]) await kit.subscribe(campaign, mira);
    await kit.advance('5d');
    expect(timeline(kit)).toEqual([`offer ${time}`]);
  });

  test('with a deadline blocks until then', async () => {
    const kit = await waitingForEvent('10d');
    await kit.advance(new Date('2027-01-14T13:00Z'));
    expect(timeline(kit)).toEqual(['notice 2027-01-06T00:00', 'tip-1 2027-01-14T12:00']);
  });
});

test('a message that expires during the wait is skipped, and sendNow does not wait', async () => {
  const sale = defineCampaign({
    id: 'onboarding',
    drips: [drip('sale', { expires: '1d', send: mail() }), drip('later', { delay: '1h', send: mail() })],
  });
  const kit = await kitOf([dunning, sale], { exclusive });
  for (const campaign of [dunning, sale]) await kit.subscribe(campaign, mira);
  await kit.sendNow(sale, mira.id, { drip: 'later' });
  expect(drips(kit)).toEqual(['notice', 'later']);
  await kit.advance('10d');
  expect(await outcomes(kit)).toMatchObject({ sale: 'skipped: expired' });
});

test('a campaign that starts while a later one renders its message still comes first', async () => {
  const slow = defineCampaign({
    id: 'onboarding',
    drips: [
      drip('tip', {
        send: email(async () => {
          await kit.subscribe(dunning, mira);
          return { subject: 'Tip', text: 'Hello' };
        }),
      }),
    ],
  });
  const kit: TestKit = await kitOf([dunning, slow], { exclusive });
  await kit.subscribe(slow, mira);
  await kit.advance('10d');
  expect(drips(kit)).toEqual(['notice', 'last-notice', 'tip']);
});

test.each([
  [
    [
      ['dunning', 'onboarding', 'win-back'],
      ['win-back', 'dunning'],
    ],
    /"dunning" before .*"win-back"|"win-back" before "dunning"/,
  ],
  [
    [
      ['dunning', 'onboarding'],
      ['onboarding', 'win-back'],
      ['win-back', 'dunning'],
    ],
    'give these campaigns one order',
  ],
  [[['dunning', 'onbaording']], 'exclusive: there is no campaign "onbaording" (known: "dunning"'],
  [[['dunning', 'onboarding', 'dunning']], '"dunning" is in one list twice'],
  [['dunning', 'onboarding'], "exclusive: expected lists of campaigns' ids"],
])('%j is an error at load', async (lists, error) => {
  await expect(kitOf([dunning, onboarding, winBack], { exclusive: lists as never })).rejects.toThrow(error);
});
