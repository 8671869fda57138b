import { NativeConnection, Worker } from '@temporalio/worker';
import { createActivities } from 'slowdrip/worker';
import config from './slowdrip.config';

async function main(): Promise<void> {
  const slowdrip = await createActivities(config);
  const connection = await NativeConnection.connect({ address: process.env.TEMPORAL_ADDRESS });
  const worker = await Worker.create({
    connection,
    namespace: process.env.TEMPORAL_NAMESPACE,
    taskQueue: 'app',
    workflowsPath: require.resolve('./workflows.ts'),
    activities: slowdrip.activities,
  });
  await worker.run(); // until SIGINT or SIGTERM
  await Promise.all([slowdrip.close(), connection.close()]);
}

void main();
