import { defineCampaign, drip, email } from 'slowdrip';
import { drips, mail, mira, omar, useKits } from '../support/kit';

const kitFor = useKits();
const campaign = defineCampaign({
  id: 'c',
  drips: [drip('a', { send: mail() }), drip('b', { delay: '1d', send: mail() })],
});

describe("an address that is nobody's id", () => {
  test.each(['Mira@Example.com', '+1 202 555 0123'])('%s opts out the person who has it', async (address) => {
    const kit = await kitFor(campaign);
    await kit.subscribe('c', mira);
    expect(await kit.unsubscribe('c', address)).toEqual({ changed: true });
    await kit.advance('2d');
    expect(drips(kit)).toEqual(['a']);
    await kit.resubscribe('c', address);
    expect(drips(kit)).toEqual(['a', 'b']);
  });

  test('is opted out before anyone has it', async () => {
    const kit = await kitFor(campaign);
    await kit.unsubscribe('c', mira.email);
    expect(await kit.subscribe('c', mira)).toEqual({ outcome: 'opted-out' });
  });

  test('names its owner in every other call', async () => {
    const kit = await kitFor(campaign);
    await kit.subscribe('c', mira);
    expect(await kit.track(mira.email, 'seen')).toMatchObject({ told: 1 });
    expect(await kit.pause('c', mira.email)).toMatchObject({ subscriberId: 'mira', state: 'paused' });
    expect(await kit.status('c', mira.phone)).toMatchObject({ subscriberId: 'mira' });
    expect((await kit.messages({ subscriberId: mira.email })).items).toHaveLength(1);
    expect((await kit.subscriptions({ subscriberId: mira.email })).items).toHaveLength(1);
  });

  test('opts out all who share it, and is refused where one person is meant', async () => {
    const kit = await kitFor(campaign);
    for (const person of [mira, { ...omar, phone: mira.phone }]) await kit.subscribe('c', person);
    await expect(kit.end('c', mira.phone)).rejects.toThrow('give one of their ids ("mira", "omar")');
    await kit.unsubscribe('c', mira.phone);
    expect((await kit.subscriptions({ state: 'unsubscribed' })).items).toHaveLength(2);
  });
});

describe('events', () => {
  test('keep every payload, however large they are together', async () => {
    const seen = [];
    const send = email({ subject: 'a', text: ({ events }) => (seen.push(events), 'Hello') });
    const kit = await kitFor(defineCampaign({ id: 'c', drips: [drip('a', { delay: '1d', send })] }));
    await kit.subscribe('c', mira);
    const payloads = Array.from({ length: 12 }, (_, n) => ({ n, text: 'x'.repeat(16_000) }));
    for (const payload of payloads) await kit.track('mira', `e${payload.n}`, payload);
    await kit.track('mira', 'e0', 'newer');
    await kit.track('mira', 'e1');
    await kit.advance('1d');
    expect(Object.values(seen[0]).map(({ payload }) => payload)).toEqual([
      'newer',
      undefined,
      ...payloads.slice(2),
    ]);
  });

  test('may not be named __proto__', async () => {
    const kit = await kitFor(campaign);
    await expect(kit.track('mira', '__proto__')).rejects.toThrow('"__proto__" is reserved');
  });
});
