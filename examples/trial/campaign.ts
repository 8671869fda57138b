import { branch, defineCampaign, drip, email, periodical } from 'slowdrip';
import { z } from 'zod';

export const trial = defineCampaign({
  id: 'trial',
  name: 'Help with your trial',
  data: z.object({ seats: z.number().default(1) }),
  endOn: ['upgraded'],
  drips: [
    drip('welcome', { send: email({ subject: 'Your 14 days start now' }) }),
    branch('activation', {
      after: { event: 'activated', within: '3d' },
      choose: ({ events }) => (events.activated ? 'active' : 'stuck'),
      paths: {
        active: [
          drip('shortcuts', { delay: '1d', send: email({ subject: 'Three shortcuts' }) }),
          drip('teamwork', {
            delay: '3d',
            when: ({ data }) => data.seats > 1,
            send: email({ subject: 'Fill your {{ data.seats }} seats' }),
          }),
        ],
        stuck: [
          drip('help', { send: email({ subject: 'Can we help you start?' }) }),
          periodical('nudge', {
            every: '2d',
            times: 3,
            // A branch is decided once, so someone who activates later stays on this path.
            until: ({ events }) => events.activated !== undefined,
            send: email({ subject: 'Your first board takes a minute' }),
          }),
        ],
      },
    }),
    drip('ending', { delay: '13d', send: email({ subject: 'Your trial ends tomorrow' }) }),
  ],
});
