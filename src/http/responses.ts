import type { html } from 'hono/html';

/** What hono's `html` tag makes: markup in which every value has been escaped. */
export type Markup = ReturnType<typeof html>;

export type FetchHandler = (request: Request) => Promise<Response>;

// A page's address may be a credential, so the page is not cached or indexed, and sends no referrer.
const PRIVATE = {
  'cache-control': 'no-store',
  'referrer-policy': 'no-referrer',
  'x-content-type-options': 'nosniff',
  'x-robots-tag': 'noindex',
};

/** A page that can run no script and sit in no frame. `images` says whether it may load any from outside. */
export async function htmlResponse(status: number, page: Markup, images = true): Promise<Response> {
  const sources = images ? 'data: http: https:' : 'data:';
  const policy = `default-src 'none'; style-src 'unsafe-inline'; img-src ${sources}; form-action 'self'; base-uri 'none'; frame-ancestors 'none'`;
  return new Response(String(await page), {
    status,
    headers: { ...PRIVATE, 'content-type': 'text/html; charset=utf-8', 'content-security-policy': policy },
  });
}

export function gifResponse(image: Buffer): Response {
  return new Response(new Uint8Array(image), { headers: { ...PRIVATE, 'content-type': 'image/gif' } });
}

export function textResponse(status: number, text: string, headers: Record<string, string> = {}): Response {
  return new Response(`${text}\n`, {
    status,
    headers: { ...PRIVATE, 'content-type': 'text/plain; charset=utf-8', ...headers },
  });
}

const unrouted = new WeakSet<Response>();

/** The 404 for a path that is none of ours. As middleware, the Node adapter passes such a request on. */
export function noRoute(): Response {
  const response = textResponse(404, 'Not found');
  unrouted.add(response);
  return response;
}

export const isNoRoute = (response: Response): boolean => unrouted.has(response);
