import { defineCampaign, drip, email, sms } from 'slowdrip';
import { z } from 'zod';

export const appointment = defineCampaign({
  id: 'appointment',
  transactional: true,
  timeZone: 'Europe/London',
  data: z.object({ startsAt: z.coerce.date(), dentist: z.string() }),
  endOn: ['rescheduled', 'cancelled'],
  drips: [
    drip('booked', { send: email({ subject: "Booked for {{ data.startsAt | date: 'datetime' }}" }) }),
    // A late reminder is worse than none, so each one expires.
    drip('days-before', {
      on: ({ data }) => data.startsAt,
      before: '3d',
      at: '09:00',
      expires: '2d',
      send: email({ subject: "See you on {{ data.startsAt | date: '%A' }}" }),
    }),
    drip('hours-before', { on: ({ data }) => data.startsAt, before: '2h', expires: '1h', send: sms() }),
  ],
});
