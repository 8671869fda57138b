import { once } from 'node:events';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import { Registry } from 'prom-client';
import { messageOf, SlowdripError } from '../errors';
import type { Worker } from '../worker/start';

/** Serves a worker's health and metrics. */
export async function serveMonitor(
  worker: Worker,
  hostname: string,
  port: number,
): Promise<{ port: number; close(): void }> {
  const app = new Hono()
    .get('/healthz', (context) => context.text('ok'))
    .get('/readyz', async (context) => {
      const health = await worker.health();
      return context.json(health, health.ready ? 200 : 503);
    })
    .get('/metrics', async (context) =>
      context.body(await worker.metrics(), 200, { 'content-type': Registry.PROMETHEUS_CONTENT_TYPE }),
    );
  // The user's own code shares this process, so its Request and Response are left as they are.
  const server = serve({ fetch: app.fetch, hostname, port, overrideGlobalObjects: false }) as Server;
  await once(server, 'listening').catch((cause: unknown) => {
    throw new SlowdripError(
      'invalid-input',
      `Cannot listen on port ${port} of ${hostname} (${messageOf(cause)}). Choose another --port or --host.`,
    );
  });
  return {
    port: (server.address() as AddressInfo).port,
    close: () => server.close().closeAllConnections(),
  };
}
