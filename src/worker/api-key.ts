import type { NativeConnection } from '@temporalio/worker';
import { messageOf } from '../core/errors';
import type { Logger } from '../core/logger';
import { SECOND } from '../core/schedule/duration';

/**
 * A worker's connection takes its API key as a string, so this reads the key each second and passes it on.
 * While `readKey` throws, the last key stays in use. Returns the function that stops it.
 */
export function followApiKey(connection: NativeConnection, readKey: () => string, log: Logger): () => void {
  let lastError: string | undefined;
  const timer = setInterval(() => void refresh(), SECOND).unref();
  async function refresh(): Promise<void> {
    try {
      await connection.setApiKey(readKey());
      lastError = undefined;
    } catch (cause) {
      const error = messageOf(cause);
      if (error !== lastError)
        log.error({ error }, "Temporal's API key cannot be read, so the last one stays in use");
      lastError = error;
    }
  }
  return () => clearInterval(timer);
}
