const { proxyActivities } = require('@temporalio/workflow');
const slowdrip = require('slowdrip/workflows');

const { createAccount } = proxyActivities({ startToCloseTimeout: '1m' });

/** The app's own workflow. The subscription that it starts goes on after it has finished. */
async function signUp(user) {
  const id = await createAccount(user);
  await slowdrip.dripSubscribe({ campaign: 'welcome', subscriber: { id, email: user.email } });
  return id;
}

// In TypeScript: export * from 'slowdrip/workflows';
module.exports = { ...slowdrip, signUp };
