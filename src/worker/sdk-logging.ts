import { DefaultLogger, makeTelemetryFilterString, Runtime as SdkRuntime } from '@temporalio/worker';
import { messageOf } from '../core/errors';
import type { Logger } from '../core/logger';

/**
 * For a process that is ours alone: sends the SDK's warnings to our log, and leaves signals to the caller.
 * With `metricsAddress`, an IP address and a port, the SDK serves its own metrics there.
 */
export function installSdkLogging(log: Logger, metricsAddress?: string): void {
  const logger = new DefaultLogger('WARN', ({ level, message, meta = {} }) => {
    if (message === 'Activity failed') return; // the activity has said why
    const { workflowId, runId, error } = meta as Record<string, unknown>;
    log[level === 'ERROR' ? 'error' : 'warn'](
      { source: 'temporal', workflowId, runId, error: error === undefined ? undefined : messageOf(error) },
      message,
    );
  });
  const logging = { filter: makeTelemetryFilterString({ core: 'ERROR', other: 'ERROR' }), forward: {} };
  const metrics = metricsAddress === undefined ? undefined : { prometheus: { bindAddress: metricsAddress } };
  SdkRuntime.install({ logger, shutdownSignals: [], telemetryOptions: { logging, metrics } });
}
