const { defineCampaign, defineConfig, drip, email } = require('slowdrip');

// What the image runs. Put your own campaigns and templates in this folder.
const welcome = defineCampaign({
  id: 'welcome',
  drips: [
    drip('hello', { send: email({ subject: 'Welcome', text: 'The next message comes in a minute.' }) }),
    drip('tips', {
      delay: '1m',
      send: email({ subject: 'Three tips', text: 'Start small. Send less. Read the replies.' }),
    }),
  ],
});

module.exports = defineConfig({ campaigns: [welcome], email: { from: 'Acme <hello@acme.example>' } });
