import { join } from 'node:path';
import type { Command } from 'commander';
import { announceDev } from '../dev-address';
import { command, type GlobalOptions, loadSettings, print } from '../shell';
import { interrupted, say } from '../terminal';

export function addDevCommand(program: Command): void {
  command(program, 'dev', 'run a local Temporal, a worker, and an inbox that captures every message')
    .option('--live', 'really send, by the config and the environment')
    .action(async (options: GlobalOptions & { live?: boolean }) => {
      const stopping = interrupted();
      const settings = await loadSettings(options);
      const { startTemporal } = await import('../../dev/temporal');
      const { startInbox, describeCaptured } = await import('../../dev/inbox');
      const { openRuntime } = await import('../../runtime');
      const { workerOn } = await import('../../worker/start');
      const { installSdkLogging } = await import('../../worker/sdk-logging');

      const server = await startTemporal({
        port: 7233,
        uiPort: 8233,
        dbFile: join(settings.root, '.slowdrip', 'temporal.db'),
        say,
      });
      const inbox = await startInbox({ onMessage: (message) => say(describeCaptured(message)) });
      const forget = announceDev(settings.root, server.address);
      try {
        const temporal = {
          ...settings.temporal,
          address: server.address,
          namespace: 'default',
          apiKey: undefined,
          tls: false,
        };
        const runtime = await openRuntime(
          { ...settings, temporal },
          { capture: options.live ? undefined : inbox },
        );
        installSdkLogging(runtime.log);
        const worker = await workerOn(runtime);
        const running = worker.run();
        print(
          options,
          { ready: true, address: server.address, uiUrl: server.uiUrl },
          `Temporal is at ${server.address}, and its UI at ${server.uiUrl}.`,
        );
        await Promise.race([running, stopping.then(() => worker.stop())]);
      } finally {
        forget();
        await Promise.all([inbox.stop(), server.stop()]);
      }
    });
}
