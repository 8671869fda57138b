import { type Campaign, defineCampaign, drip, email, split } from 'slowdrip';
import type { TestKit } from 'slowdrip/testing';
import { configOf, mail, mira, omar, useKits } from '../../support/kit';
import { answer } from '../../support/mails';

const kitOf = useKits();

const trialWith = (changes: object = {}) =>
  defineCampaign({
    id: 'trial',
    goal: { event: 'upgraded', within: '14d' },
    drips: [drip('hello', { send: mail() }), drip('bye', { delay: '3d', send: mail() })],
    ...changes,
  });
const trial = trialWith();
const converted = async (kit: TestKit) => (await kit.stats('trial')).goal?.converted;

async function subscribed(campaign: Campaign = trial) {
  const kit = await kitOf(campaign);
  await kit.subscribe(campaign, mira);
  return kit;
}

test('a goal counts once for each subscription, within its time, and ends nothing', async () => {
  const kit = await kitOf(trial);
  await kit.track(omar.id, 'upgraded');
  for (const one of [mira, omar]) await kit.subscribe(trial, one);
  for (const day of ['1d', '1d'] as const) await kit.advance(day).then(() => kit.track(mira.id, 'upgraded'));
  expect(await kit.status(trial, mira.id)).toMatchObject({ state: 'active' });
  await kit.advance('13d');
  await kit.track(omar.id, 'upgraded');
  expect((await kit.stats(trial)).goal).toMatchObject({ event: 'upgraded', people: 2, converted: 1 });

  await kit.deploy(configOf(trialWith({ goal: { event: 'upgraded', within: '20d' } })));
  expect(await converted(kit)).toBe(2);
});

test.each<[string, (kit: TestKit) => Promise<unknown>]>([
  ['completed', (kit) => kit.advance('5d')],
  ['ended', (kit) => kit.end(trial, mira.id)],
  ['been unsubscribed', (kit) => kit.unsubscribe(trial, mira.id)],
])('a goal counts after the subscription has %s', async (_, close) => {
  const kit = await subscribed();
  await close(kit);
  expect(await kit.track(mira.id, 'upgraded')).toMatchObject({ told: 0 });
  expect(await converted(kit)).toBe(1);
});

test('a keyed event counts for that key alone', async () => {
  const kit = await kitOf(trial);
  for (const key of ['a', 'b']) await kit.subscribe(trial, mira, { key });
  await kit.track(mira.id, 'upgraded', {}, { key: 'a' });
  expect(await converted(kit)).toBe(1);
});

test('a reply and a click are goals too, after the close', async () => {
  const replying = await subscribed(trialWith({ goal: { event: 'reply', within: '14d' } }));
  await replying.advance('5d');
  await replying.receive(answer(replying.outbox[0].id, mira.email, 'Yes'));

  const send = email({
    subject: 'Hi',
    html: '<a href="https://acme.example">Go</a>',
    tracking: { clicks: true },
  });
  const goal = { event: 'clicked:hello', within: '14d' };
  const clicking = await subscribed(trialWith({ goal, drips: [drip('hello', { send })] }));
  await clicking.advance('1h');
  await clicking.click(clicking.outbox[0]);
  expect([await converted(replying), await converted(clicking)]).toEqual([1, 1]);
});

test('a split counts the event that follows its decision, whatever came before or after', async () => {
  const campaign = trialWith({
    goal: { event: 'upgraded', within: '2d' },
    drips: [split('pitch', { delay: '5d', paths: { nothing: [], neither: [] } })],
  });
  const kit = await subscribed(campaign);
  await kit.subscribe(campaign, omar);
  for (const [wait, ...people] of [
    ['1d', mira, omar],
    ['5d', mira],
    ['5d', mira, omar],
  ] as const) {
    await kit.advance(wait);
    for (const { id } of people) await kit.track(id, 'upgraded');
  }
  const { goal, splits } = await kit.stats(campaign);
  expect([goal?.converted, splits[0].paths.reduce((sum, path) => sum + path.converted, 0)]).toEqual([2, 1]);
});

test('a refuel brings in the events from before the goal was added', async () => {
  const kit = await subscribed(trialWith({ goal: undefined }));
  await kit.track(mira.id, 'upgraded');
  await kit.deploy(configOf(trial));
  await kit.refuel(trial);
  expect(await converted(kit)).toBe(1);
});
