const { defineCampaign, drip, email, split } = require('slowdrip');

const letter = (subject, words) =>
  email({
    subject,
    html: `<p>${words}</p>
      <p><a href="https://acme.example/pricing">See the plans</a> or <a href="https://acme.example/tour">take the tour</a>.</p>`,
  });

exports.trial = defineCampaign({
  id: 'trial',
  name: 'Trial',
  goal: { event: 'upgraded', within: '14d' },
  endOn: ['upgraded'],
  defaults: { email: { tracking: { clicks: true } } },
  drips: [
    // Does the subject of the welcome matter?
    split('subject', {
      paths: {
        plain: [drip('welcome', { send: letter('Welcome to Acme', 'Your trial has begun.') })],
        question: [drip('ready', { send: letter('Ready to begin?', 'Your trial has begun.') })],
      },
    }),
    // Which pitch works, and does either beat sending nothing?
    split('pitch', {
      delay: '2d',
      paths: {
        nothing: [],
        short: [drip('short', { send: letter('Do more with Pro', 'Pro has no limits.') })],
        story: [
          drip('story', { send: letter('A week with Pro', 'Here is what a week with Pro looks like.') }),
          drip('follow-up', { delay: '3d', send: letter('Any questions?', 'Reply, and we will answer.') }),
        ],
      },
      weights: { nothing: 20, short: 40, story: 40 },
    }),
  ],
});
