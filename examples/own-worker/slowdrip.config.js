const { defineCampaign, defineConfig, drip, email } = require('slowdrip');

const welcome = defineCampaign({
  id: 'welcome',
  drips: [
    drip('hello', { send: email({ subject: 'Your account is ready', text: 'Sign in whenever you like.' }) }),
    drip('tips', { delay: '2d', send: email({ subject: 'Three tips', text: 'Start small.' }) }),
  ],
});

module.exports = defineConfig({
  campaigns: [welcome],
  taskQueue: 'app',
  email: { from: 'Acme <hello@acme.example>' },
});
