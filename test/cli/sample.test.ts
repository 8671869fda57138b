import { defineMessage, sms } from 'slowdrip';
import { z } from 'zod';
import { preview } from '../../dist/client/preview/preview';
import { previewChannels } from '../../dist/config/channels';
import { resolveSettings } from '../../dist/config/settings';

// The data that `plan` and `preview` make up, without a process for each case.

async function dataFor(schema: z.ZodType, data: unknown): Promise<unknown> {
  const send = sms((context) => ({ text: JSON.stringify(context.data) }));
  const settings = resolveSettings({ messages: [defineMessage({ id: 'm', data: schema, send })] }, {});
  const { text } = await preview(
    settings,
    previewChannels(settings, console),
    { drip: 'm' },
    { data, now: 0 },
  );
  return JSON.parse(text);
}

const order = z.object({
  total: z.number(),
  due: z.coerce.date(),
  coupon: z.string().optional(),
  items: z.array(z.object({ name: z.string(), count: z.int() })),
});
const payment = z.discriminatedUnion('by', [
  z.object({ by: z.literal('card'), last4: z.string() }),
  z.object({ by: z.literal('invoice'), days: z.int() }),
]);
const due = '1970-01-15T00:00:00.000Z';

test.each([
  [undefined, order, { total: 3, due, coupon: 'Sample coupon', items: [{ name: 'Sample name', count: 3 }] }],
  [{ total: 9, items: [{ name: 'Tea' }] }, order, { total: 9, due, items: [{ name: 'Tea', count: 3 }] }],
  [{ by: 'invoice' }, payment, { by: 'invoice', days: 3 }],
])('%j is made whole', async (given, schema, whole) => expect(await dataFor(schema, given)).toEqual(whole));

test('what is given and wrong is still refused', () =>
  expect(dataFor(order, { total: 'nine' })).rejects.toThrow('data.total: Invalid input'));
