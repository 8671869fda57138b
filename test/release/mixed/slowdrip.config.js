// The release and the current build both run this config, so it uses only what the release has.
const { defineCampaign, defineMessage, drip, email } = require('slowdrip');

const send = email({ subject: '{{ drip }}', text: 'Hello' });

/** Lists each event's name, and the length of its payload's text. */
const report = email(({ events }) => ({
  subject: 'report',
  text: Object.entries(events)
    .map(([name, { payload }]) => `${name}=${payload?.text.length ?? 0}`)
    .join('\n'),
}));

module.exports = {
  campaigns: [
    defineCampaign({ id: 'course', drips: [drip('first', { send }), drip('second', { delay: '1y', send })] }),
    defineCampaign({ id: 'events', drips: [drip('report', { after: { event: 'done' }, send: report })] }),
  ],
  messages: [defineMessage({ id: 'receipt', send: email({ subject: 'receipt', text: 'Thank you' }) })],
  email: { from: 'hello@acme.example' },
  publicUrl: 'https://acme.example',
};
