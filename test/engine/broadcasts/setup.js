// The config of faults.slow.ts, which a worker in another process loads too.
const { defineBroadcast, defineCampaign, defineMessage, drip, email } = require('slowdrip');

const send = email({ subject: '{{ drip }}', text: 'Hello' });

/** The ids of the people for whom this process has rendered a message. */
const rendered = new Set();

const config = {
  broadcasts: [defineBroadcast({ id: 'news', name: 'Product news', send })],
  campaigns: [defineCampaign({ id: 'tips', drips: [drip('tip', { send })] })],
  messages: [defineMessage({ id: 'code', send })],
  beforeSend: ({ subscriber }) => void rendered.add(subscriber.id),
  email: { from: 'hello@acme.example' },
  publicUrl: 'https://acme.example',
};

module.exports = { config, rendered };
