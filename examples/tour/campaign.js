const { defineCampaign, drip, email, periodical, sms } = require('slowdrip');
const { z } = require('zod');

// A real campaign counts in days. This one counts in seconds, so that you can watch all of it.
exports.tour = defineCampaign({
  id: 'tour',
  data: z.object({ plan: z.string().default('free') }),
  drips: [
    drip('welcome', { send: email({ subject: 'Welcome, {{ subscriber.name }}' }) }),
    drip('tips', {
      delay: '2s',
      send: email({ subject: 'Three tips', text: 'Start small. Send less. Read the replies.' }),
    }),
    drip('nudge', {
      delay: '4s',
      when: ({ data }) => data.plan === 'free',
      send: sms({ text: 'Need a hand, {{ subscriber.name }}?' }),
    }),
    periodical('digest', {
      start: '5s',
      every: '2s',
      jitter: '1s',
      times: 3,
      send: email(({ occurrence }) => ({
        subject: `Digest ${occurrence + 1} of 3`,
        text: 'What happened since the last one.',
      })),
    }),
  ],
});
