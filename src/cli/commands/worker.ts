import type { Command } from 'commander';
import { command, type GlobalOptions, loadSettings, print } from '../shell';
import { interrupted } from '../terminal';

export function addWorkerCommand(program: Command): void {
  command(program, 'worker', 'run the worker that sends the messages').action(
    async (options: GlobalOptions) => {
      const stopping = interrupted();
      const settings = await loadSettings(options, null);
      const [{ openRuntime }, { workerOn }, { installSdkLogging }] = await Promise.all([
        import('../../runtime'),
        import('../../worker/start'),
        import('../../worker/sdk-logging'),
      ]);
      const runtime = await openRuntime(settings);
      installSdkLogging(runtime.log);
      const worker = await workerOn(runtime);
      const running = worker.run();
      const { taskQueue, temporal } = settings;
      print(
        options,
        { ready: true, taskQueue, address: temporal.address, namespace: temporal.namespace },
        `Worker ready: task queue "${taskQueue}" at ${temporal.address}.`,
      );
      await Promise.race([running, stopping.then(() => worker.stop())]);
    },
  );
}
