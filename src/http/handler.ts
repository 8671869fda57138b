import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../config/config';
import { resolveSettings, type Settings } from '../config/settings';
import { messageOf } from '../core/errors';
import { twilioWebhookWarning } from '../core/message/settings';
import type { Runtime } from '../engine/runtime';
import { TOKEN_PATTERN } from '../store/tracking/tokens';
import { readForm, tooLarge } from './form';
import { type Host, hostOn, lazyHost } from './host';
import { noticePage } from './page';
import { isNoRoute, noRoute, textResponse } from './responses';
import { unsubscribeRoute } from './unsubscribe';

/** A Fetch handler for the unsubscribe page, tracked links and Twilio's webhooks. */
export interface Handler {
  (request: Request): Promise<Response>;
  /** Finishes the work in hand, and closes its connections. */
  close(): Promise<void>;
}

/** Only the end of the path counts, so that it can be mounted under any prefix, stripped or not. */
const ROUTE = /\/(?:unsubscribe\/(?<token>[^/]*)|twilio\/(?<webhook>inbound|status))\/?$/;

/** An application may have a `/click` or `/open` of its own, so only a path with our token's shape is ours. */
const TRACKING_ROUTE = new RegExp(`/(click|open)/(${TOKEN_PATTERN})/?$`);

/** How long a response waits for Temporal. A host that freezes the process after it needs some wait. */
const PATIENCE = 300;

/** Serves the public routes. It opens the store at the first request, and answers 503 while it cannot. */
export function createHandler(config: Config): Handler {
  const settings = resolveSettings(config);
  return handlerFor(settings, lazyHost(settings));
}

/** `createHandler`, over a runtime that the caller closes. `capturing`: mail goes only to `dev`'s inbox. */
export function handlerOn(runtime: Runtime, { capturing = false } = {}): Handler {
  const warn: Host['warn'] = (fields, text) => Promise.resolve(runtime.log.warn(fields, text));
  return handlerFor(runtime.settings, { ...hostOn(runtime), warn }, capturing);
}

function handlerFor(settings: Settings, host: Host, capturing = false): Handler {
  const inHand = new Set<Promise<unknown>>();
  let closing: Promise<void> | undefined;
  const warning = twilioWebhookWarning(settings.config, settings.env);
  // A logger that cannot be opened fails the first request too, which is where it is reported.
  if (warning && host.warn) void track(host.warn({}, warning)).catch(() => undefined);

  function track<T>(work: Promise<T>): Promise<T> {
    inHand.add(work);
    return work.finally(() => inHand.delete(work));
  }

  async function briefly(work: Promise<void>, ms = PATIENCE): Promise<void> {
    const late = await Promise.race([track(work), sleep(ms, true, { ref: false })]);
    if (late) void work.catch((error: unknown) => host.report(`Failed after answering: ${messageOf(error)}`));
  }

  async function respondToTracking(request: Request, kind: string, token: string): Promise<Response> {
    if (!['GET', 'HEAD'].includes(request.method))
      return textResponse(405, 'Use GET, HEAD', { allow: 'GET, HEAD' });
    try {
      if (closing) throw new Error('the handler has been closed');
      const visit = { runtime: await host.open(), request, briefly };
      return await (await import('./tracking')).trackingRoute(visit, kind, token, capturing);
    } catch (error) {
      await host.report(`Answered 503 at /${kind}: ${messageOf(error)}`);
      return textResponse(503, 'Try again later', { 'retry-after': '10' });
    }
  }

  async function respond(request: Request): Promise<Response> {
    const [, kind, linkToken] = TRACKING_ROUTE.exec(new URL(request.url).pathname) ?? [];
    if (kind && linkToken) return respondToTracking(request, kind, linkToken);
    const route = ROUTE.exec(new URL(request.url).pathname);
    if (!route) return noRoute();
    const { token, webhook } = route.groups ?? {};
    const allowed = webhook ? ['POST'] : ['GET', 'HEAD', 'POST'];
    if (!allowed.includes(request.method))
      return textResponse(405, `Use ${allowed.join(', ')}`, { allow: allowed.join(', ') });

    try {
      const form = request.method === 'POST' ? await readForm(request) : new URLSearchParams();
      if (!form) return tooLarge();
      if (closing) throw new Error('the handler has been closed');
      const visit = { runtime: await host.open(), request, form, briefly };
      if (token !== undefined) return await unsubscribeRoute(visit, token);
      return await (await import('./twilio')).twilioRoute(visit, route[0]);
    } catch (error) {
      await host.report(`Answered 503 at ${webhook ? route[0] : '/unsubscribe'}: ${messageOf(error)}`);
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
