import { MessageChannel } from 'node:worker_threads';

/** Resolves once the event loop has turned. `setImmediate` would do, but a user's test may have replaced the timers. */
export function nextTurn(): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    port1.once('message', () => {
      port1.close();
      resolve();
    });
    port2.postMessage(null);
  });
}
