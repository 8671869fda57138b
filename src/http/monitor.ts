import { Registry } from 'prom-client';
import type { Worker } from '../worker/start';
import { type FetchHandler, textResponse } from './responses';

/** Answers for a worker's health and metrics. */
export function monitorOf(worker: Worker): FetchHandler {
  return async (request) => {
    switch (new URL(request.url).pathname) {
      case '/healthz':
        return textResponse(200, 'ok');
      case '/readyz': {
        const health = await worker.health();
        return Response.json(health, { status: health.ready ? 200 : 503 });
      }
      case '/metrics':
        return new Response(await worker.metrics(), {
          headers: { 'content-type': Registry.PROMETHEUS_CONTENT_TYPE },
        });
      default:
        return textResponse(404, 'There are /healthz, /readyz and /metrics');
    }
  };
}
