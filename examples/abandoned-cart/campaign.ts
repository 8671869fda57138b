import { defineCampaign, drip, email, sms } from 'slowdrip';
import { z } from 'zod';

export const abandonedCart = defineCampaign({
  id: 'abandoned-cart',
  name: 'Cart reminders',
  data: z.object({ items: z.array(z.object({ name: z.string(), cents: z.int() })).min(1) }),
  endOn: ['purchased', 'emptied'],
  drips: [
    drip('reminder', {
      delay: '1h',
      send: email({ subject: 'Your {{ data.items.first.name }} is waiting' }),
    }),
    drip('text', { delay: '1d', window: { from: '10:00', to: '20:00' }, send: sms() }),
    drip('last-call', {
      delay: '3d',
      at: '10:00',
      expires: '1d',
      send: email({ subject: 'Still want your {{ data.items.first.name }}?' }),
    }),
  ],
});
