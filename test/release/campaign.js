// The campaign that the saved histories and stores were made with. Released files depend on it, so only add to it.
const { defineCampaign, defineMessage, drip, email, periodical } = require('slowdrip');

const send = email({ subject: '{{ drip }}', text: 'Hello {{ data.word }}' });

exports.campaigns = [
  defineCampaign({
    id: 'saved',
    defaults: { retry: { initial: '1h', max: '1h', giveUpAfter: '50y' } },
    drips: [
      drip('first', { send }),
      drip('second', { delay: '50y', send }),
      periodical('yearly', { start: '51y', every: () => '1y', send }),
    ],
  }),
  defineCampaign({
    id: 'timed',
    drips: [drip('soon', { delay: '2s', send }), drip('far', { delay: '50y', send })],
  }),
  defineCampaign({ id: 'waiting', drips: [drip('invited', { after: { event: 'invited' }, send })] }),
];

exports.messages = [defineMessage({ id: 'receipt', send })];
