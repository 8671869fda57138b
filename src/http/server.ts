import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { messageOf, SlowdripError } from '../core/errors';
import type { Runtime } from '../engine/runtime';
import { readMeta } from '../store/meta';
import { toNodeHandler } from './node';
import { type FetchHandler, textResponse } from './responses';

/** How long a request under way may take to finish once the server is stopping. */
const GRACE = 5000;

export interface Listening {
  url: string;
  port: number;
  stop(): Promise<void>;
}

export async function listen(handler: FetchHandler, host: string, port: number): Promise<Listening> {
  // The idle time outlasts that of the usual load balancers, which would otherwise meet a closing socket.
  const server = createServer({ requestTimeout: 30_000, keepAliveTimeout: 65_000 }, toNodeHandler(handler));
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw new SlowdripError(
      'invalid-input',
      `Cannot listen on ${host}, port ${port} (${messageOf(error)}). Choose another port or host.`,
    );
  });
  const bound = (server.address() as AddressInfo).port;
  return {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${bound}`,
    port: bound,
    async stop() {
      const idle = setInterval(() => server.closeIdleConnections(), 50);
      const late = setTimeout(() => server.closeAllConnections(), GRACE);
      await once(server.close(), 'close');
      clearInterval(idle);
      clearTimeout(late);
    },
  };
}

/** Adds /healthz and /readyz. Readiness leaves Temporal out, since an opt-out needs only the store. */
export function withProbes({ store }: Runtime, handler: FetchHandler): FetchHandler {
  return async (request) => {
    const { pathname } = new URL(request.url);
    if (pathname === '/healthz') return textResponse(200, 'ok');
    if (pathname !== '/readyz') return handler(request);
    return readMeta(store.db, 'id').then(
      () => textResponse(200, 'ok'),
      () => textResponse(503, 'The store is unavailable'),
    );
  };
}
