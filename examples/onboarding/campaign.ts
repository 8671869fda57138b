import { defineCampaign, drip, email, periodical, skip } from 'slowdrip';
import { z } from 'zod';
import { finishedTasks } from './tasks';

export const onboarding = defineCampaign({
  id: 'onboarding',
  name: 'Tips and weekly digests',
  data: z.object({ workspace: z.string() }),
  endOn: ['account-closed'],
  defaults: { window: { days: ['mon', 'tue', 'wed', 'thu', 'fri'], from: '09:00', to: '17:00' } },
  drips: [
    drip('welcome', { window: false, send: email({ subject: 'Welcome to {{ data.workspace }}' }) }),
    drip('first-board', {
      delay: '2d',
      at: '10:00',
      when: ({ events }) => (events['board-created'] ? skip('Has a board') : true),
      send: email({ subject: 'Make your first board' }),
    }),
    drip('invite', {
      after: { event: 'board-created', within: '2w' },
      delay: '1d',
      send: email({ subject: 'Bring your team' }),
    }),
    periodical('digest', {
      // A past date only fixes the day of the week. This one is a Friday.
      start: '2024-01-05',
      every: '1w',
      at: '15:00',
      when: async ({ subscriber, now }) =>
        (await finishedTasks(subscriber.id, now)).length > 0 || skip('A quiet week'),
      send: email({
        subject: 'This week in {{ data.workspace }}: {{ tasks.size }} done',
        locals: async ({ subscriber, now }) => ({ tasks: await finishedTasks(subscriber.id, now) }),
      }),
    }),
  ],
});
