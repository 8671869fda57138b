import { defineCampaign, defineMessage, drip, email } from 'slowdrip';
import { z } from 'zod';
import { mira, useKits } from '../support/kit';

const kitOf = useKits();
const data = z.object({ total: z.number() });
const send = email({ subject: '{{ subscriber.name }} owes {{ data.total }}', text: 'Hello' });
const receipt = defineMessage({ id: 'receipt', data, send });
const dunning = defineCampaign({ id: 'dunning', data, drips: [drip('first', { send })] });
const loadSubscriber = (id: string) => (id === mira.id ? mira : undefined);
const open = () => kitOf(dunning, { messages: [receipt], loadSubscriber });

test('it renders a message or a drip, and sends and logs nothing', async () => {
  const kit = await open();
  const expected = { subject: 'Mira owes 7', to: [{ name: 'Mira', address: mira.email }] };
  expect(await kit.render(receipt, mira, { data: { total: 7 } })).toMatchObject(expected);
  expect(await kit.render(dunning, 'first', { id: mira.id }, { data: { total: 7 } })).toMatchObject({
    ...expected,
    text: expect.stringContaining('/unsubscribe/sample'),
  });
  expect([kit.outbox, (await kit.messages()).items]).toEqual([[], []]);
});

test('only with no person is anything made up', async () => {
  const kit = await open();
  expect(await kit.render('receipt')).toMatchObject({ subject: 'Sample Person owes 3' });
  await expect(kit.render('receipt', mira)).rejects.toThrow(/data\.total/);
  await expect(kit.render('receipt', { id: 'x', name: 'X' }, { data: { total: 1 } })).rejects.toThrow(
    /has no address/,
  );
});

test('an unknown message, drip or person is an error', async () => {
  const kit = await open();
  await expect(kit.render('nope')).rejects.toThrow('no message "nope"');
  await expect(kit.render('dunning', 'nope')).rejects.toThrow('no drip "nope"');
  await expect(kit.render('receipt', { id: 'gone' })).rejects.toMatchObject({ code: 'not-found' });
});
