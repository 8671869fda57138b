import type { IncomingMessage, ServerResponse } from 'node:http';
import { type ParsedUrlQueryInput, stringify } from 'node:querystring';
import { getRequestListener } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import { type FetchHandler, isNoRoute } from './responses';

/** Turns a handler into a listener for `http.createServer`, which is also Express middleware. */
export function toNodeHandler(
  handler: FetchHandler,
): (request: IncomingMessage, response: ServerResponse, next?: () => void) => void {
  return (incoming, outgoing, next) => {
    const respond = async (request: Request): Promise<Response> => {
      const response = await handler(withParsedBody(request, incoming));
      if (!next || !isNoRoute(response)) return response;
      next();
      return RESPONSE_ALREADY_SENT;
    };
    void getRequestListener(respond, { overrideGlobalObjects: false })(incoming, outgoing);
  };
}

const rebuilt = new WeakSet<Request>();

/** Whether a request's JSON was written out again from a parser's result, so that its bytes may differ. */
export const wasParsed = (request: Request): boolean => rebuilt.has(request);

/** Where a body parser has drained the stream, takes the bytes that it kept, or else writes the body out again. */
function withParsedBody(
  request: Request,
  incoming: IncomingMessage & { body?: unknown; rawBody?: unknown },
): Request {
  const { url, method } = request;
  if (!incoming.readableEnded || !/^(POST|PUT|PATCH|DELETE)$/.test(method)) return request;
  const headers = new Headers([...request.headers]);
  const body = incoming.rawBody ?? incoming.body ?? '';
  if (typeof body === 'string' || Buffer.isBuffer(body)) return new Request(url, { method, headers, body });
  if (headers.get('content-type')?.includes('json')) {
    const withJson = new Request(url, { method, headers, body: JSON.stringify(body) });
    rebuilt.add(withJson);
    return withJson;
  }
  headers.set('content-type', 'application/x-www-form-urlencoded');
  return new Request(url, { method, headers, body: stringify(body as ParsedUrlQueryInput) });
}
