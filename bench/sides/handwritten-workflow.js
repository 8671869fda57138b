const { proxyActivities, sleep } = require('@temporalio/workflow');

const { send } = proxyActivities({ startToCloseTimeout: '1m' });

exports.handwritten = async function handwritten(person, due) {
  await sleep(due - Date.now());
  await send(person);
  await sleep('30 days');
  await send(person);
};
