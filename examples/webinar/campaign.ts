import { defineCampaign, drip, email } from 'slowdrip';
import { z } from 'zod';

export const webinar = defineCampaign({
  id: 'webinar',
  name: 'Webinar reminders',
  data: z.object({ title: z.string(), startsAt: z.coerce.date() }),
  drips: [
    drip('registered', {
      send: email({
        subject: 'You are registered for {{ data.title }}',
        text: "It starts on {{ data.startsAt | date: 'datetime' }}.",
      }),
    }),
    drip('tomorrow', {
      on: ({ data }) => data.startsAt,
      before: '1d',
      // "Tomorrow" stops being true long before the webinar starts.
      expires: '6h',
      repeatIfMoved: true,
      send: email({ subject: 'Tomorrow: {{ data.title }}', text: "{{ data.startsAt | date: 'datetime' }}" }),
    }),
    drip('in-an-hour', {
      on: ({ data }) => data.startsAt,
      before: '1h',
      repeatIfMoved: true,
      send: email({ subject: 'In an hour: {{ data.title }}', text: 'See you there.' }),
    }),
  ],
});
