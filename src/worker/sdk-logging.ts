import { DefaultLogger, makeTelemetryFilterString, Runtime as SdkRuntime } from '@temporalio/worker';
import { messageOf } from '../errors';
import type { Logger } from '../logger';

/** For a process that is ours alone: sends the SDK's warnings to our log, and leaves signals to the caller. */
export function installSdkLogging(log: Logger): void {
  const logger = new DefaultLogger('WARN', ({ level, message, meta = {} }) => {
    if (message === 'Activity failed') return; // the activity has said why
    const { workflowId, runId, error } = meta as Record<string, unknown>;
    log[level === 'ERROR' ? 'error' : 'warn'](
      { source: 'temporal', workflowId, runId, error: error === undefined ? undefined : messageOf(error) },
      message,
    );
  });
  const logging = { filter: makeTelemetryFilterString({ core: 'ERROR', other: 'ERROR' }), forward: {} };
  SdkRuntime.install({ logger, shutdownSignals: [], telemetryOptions: { logging } });
}
