import { bundleWorkflowCode } from '@temporalio/worker/lib/workflow/bundler';
import { DefaultLogger, NativeConnection, Worker } from '@temporalio/worker';
import type { Config } from 'slowdrip';
import { createActivities } from 'slowdrip/worker';
import { quietSdk } from './app';

const bundles = new Map<string, ReturnType<typeof bundleWorkflowCode>>();

export function bundleOf(workflowsPath: string) {
  if (!bundles.has(workflowsPath))
    bundles.set(workflowsPath, bundleWorkflowCode({ workflowsPath, logger: new DefaultLogger('ERROR') }));
  return bundles.get(workflowsPath);
}

/** An application's own Temporal worker, with Slowdrip's activities. It caches no workflow, so each task replays. */
export async function startOwnWorker(config: Config, workflowsPath: string) {
  await quietSdk();
  const slowdrip = await createActivities(config, { maxCachedWorkflows: 0 });
  const connection = await NativeConnection.connect({ address: config.temporal?.address });
  const worker = await Worker.create({
    connection,
    namespace: config.temporal?.namespace,
    taskQueue: config.taskQueue ?? 'slowdrip',
    workflowBundle: await bundleOf(workflowsPath),
    activities: slowdrip.activities,
    maxCachedWorkflows: 0,
  });
  const running = worker.run();
  return {
    async stop() {
      worker.shutdown();
      await running;
      await Promise.all([slowdrip.close(), connection.close()]);
    },
  };
}
