// One Temporal worker that runs the app's workflows and Slowdrip's side by side.
const { NativeConnection, Worker } = require('@temporalio/worker');
const { createActivities } = require('slowdrip/worker');
const config = require('./slowdrip.config');

const ownActivities = {
  createAccount: async ({ username }) => `user-${username}`,
};

async function main() {
  const slowdrip = await createActivities(config);
  const connection = await NativeConnection.connect({ address: process.env.TEMPORAL_ADDRESS });
  const worker = await Worker.create({
    connection,
    namespace: process.env.TEMPORAL_NAMESPACE,
    taskQueue: config.taskQueue,
    workflowsPath: require.resolve('./workflows'),
    activities: { ...ownActivities, ...slowdrip.activities },
  });
  await worker.run(); // until SIGINT or SIGTERM
  await Promise.all([slowdrip.close(), connection.close()]);
}

main();
