import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../config/config';
import { resolveSettings, type Settings } from '../config/settings';
import { messageOf } from '../errors';
import { type Logger, openLogger } from '../logger';
import { openRuntime, type Runtime } from '../runtime';
import { BODY_LIMIT, readForm } from './form';
import { noticePage } from './page';
import { isNoRoute, noRoute, textResponse } from './responses';
import { unsubscribeRoute } from './unsubscribe';

/** A Fetch handler for the unsubscribe page and Twilio's webhooks. */
export interface Handler {
  (request: Request): Promise<Response>;
  /** Finishes the work in hand, and closes its connections. */
  close(): Promise<void>;
}

/** Only the end of the path counts, so that it can be mounted under any prefix, stripped or not. */
const ROUTE = /\/(?:unsubscribe\/(?<token>[^/]*)|twilio\/(?<webhook>inbound|status))\/?$/;

/** How long a response waits for Temporal. A host that freezes the process after it needs some wait. */
const PATIENCE = 300;

/** Serves the public routes. It opens the store at the first request, and answers 503 while it cannot. */
export function createHandler(config: Config): Handler {
  const settings = resolveSettings(config);
  let opening: Promise<Runtime> | undefined;
  let logger: Promise<Logger> | undefined;
  return handlerFor(settings, {
    open: () =>
      (opening ??= openRuntime(settings).catch((error: unknown) => {
        opening = undefined;
        throw error;
      })),
    logger: () => (logger ??= openLogger(config.logger, settings.env.SLOWDRIP_LOG_LEVEL || 'info')),
    close: async () => (await opening?.catch(() => undefined))?.close(),
  });
}

/** The same over a runtime that is someone else's to close. */
export function handlerOn(runtime: Runtime): Handler {
  return handlerFor(runtime.settings, { open: () => runtime, logger: () => runtime.log });
}

interface Host {
  open(): Runtime | Promise<Runtime>;
  logger(): Logger | Promise<Logger>;
  close?(): Promise<void>;
}

function handlerFor(settings: Settings, host: Host): Handler {
  const inHand = new Set<Promise<unknown>>();
  let closing: Promise<void> | undefined;

  function track<T>(work: Promise<T>): Promise<T> {
    inHand.add(work);
    return work.finally(() => inHand.delete(work));
  }

  async function briefly(work: Promise<void>, ms = PATIENCE): Promise<void> {
    const late = await Promise.race([track(work), sleep(ms, true, { ref: false })]);
    if (late) void work.catch((error: unknown) => report(`Failed after answering: ${messageOf(error)}`));
  }

  async function report(text: string): Promise<void> {
    (await host.logger()).error({}, text);
  }

  async function respond(request: Request): Promise<Response> {
    const route = ROUTE.exec(new URL(request.url).pathname);
    if (!route) return noRoute();
    const { token, webhook } = route.groups ?? {};
    const allowed = webhook ? ['POST'] : ['GET', 'HEAD', 'POST'];
    if (!allowed.includes(request.method))
      return textResponse(405, `Use ${allowed.join(', ')}`, { allow: allowed.join(', ') });

    try {
      const form = request.method === 'POST' ? await readForm(request) : new URLSearchParams();
      if (!form) return textResponse(413, `The body is over the limit of ${BODY_LIMIT / 1024} KiB`);
      if (closing) throw new Error('the handler has been closed');
      const visit = { runtime: await host.open(), request, form, briefly };
      if (token !== undefined) return await unsubscribeRoute(visit, token);
      return await (await import('./twilio')).twilioRoute(visit, route[0]);
    } catch (error) {
      await report(`Answered 503 at ${webhook ? route[0] : '/unsubscribe'}: ${messageOf(error)}`);
      const response = webhook
        ? textResponse(503, 'Try again later')
        : await noticePage(settings, request, 'unavailable');
      response.headers.set('retry-after', '10');
      return response;
    }
  }

  async function handle(request: Request): Promise<Response> {
    const response = await track(respond(request));
    return request.method === 'HEAD' && !isNoRoute(response) ? new Response(null, response) : response;
  }

  async function close(): Promise<void> {
    while (inHand.size > 0) await Promise.allSettled(inHand);
    await host.close?.();
  }

  return Object.assign(handle, { close: () => (closing ??= close()) });
}
