import { defineCampaign, drip, email } from 'slowdrip';
import { z } from 'zod';

export const invoice = z.object({ number: z.string(), cents: z.int().positive(), payUrl: z.url() });

export const dunning = defineCampaign({
  id: 'dunning',
  name: 'Payment reminders',
  transactional: true,
  data: invoice,
  startOn: ['payment_failed'],
  endOn: ['invoice_paid', 'invoice_voided'],
  goal: { event: 'invoice_paid', within: '14d' },
  drips: [
    // The delay leaves time for a card that goes through at its second try.
    drip('failed', {
      delay: '1h',
      send: email({ subject: 'Your payment of {{ data.cents | money }} failed' }),
    }),
    drip('reminder', { delay: '3d', send: email({ subject: 'Invoice {{ data.number }} is still open' }) }),
    drip('last-notice', {
      delay: '7d',
      send: email({ subject: 'Last notice for invoice {{ data.number }}' }),
    }),
  ],
});

export const tips = defineCampaign({
  id: 'tips',
  name: 'Tips for new customers',
  startOn: ['signed_up'],
  drips: [
    drip('reports', { delay: '2d', send: email({ subject: 'Build your first report' }) }),
    drip('sharing', { delay: '4d', send: email({ subject: 'Share a report with your team' }) }),
  ],
});
