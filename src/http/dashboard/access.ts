import { createHash, timingSafeEqual } from 'node:crypto';
import { z } from 'zod';
import { textResponse } from '../responses';

/** `true` lets a request in. A Response, such as a redirect to your login, is sent as it is. Anything else is a 403. */
export type Authorize = (request: Request) => boolean | Response | Promise<boolean | Response>;

/** Guesses are not limited: a Request does not say who sent it, and a limit on all would lock the owner out. */
export const passwordSchema = z.string().min(12, 'use at least 12 characters');

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** HTTP Basic authentication, under any user name. */
export function byPassword(password: string): Authorize {
  return (request) => {
    const [, encoded = ''] = /^Basic +(\S+)$/i.exec(request.headers.get('authorization') ?? '') ?? [];
    const given = Buffer.from(encoded, 'base64')
      .toString()
      .replace(/^[^:]*:/, '');
    if (timingSafeEqual(digest(given), digest(password))) return true;
    return textResponse(401, "Give the dashboard's password, with any user name", {
      'www-authenticate': 'Basic realm="Slowdrip", charset="UTF-8"',
    });
  };
}

/** Whether the browser says that one of our own pages made the request. Over plain HTTP it sends only Origin. */
export function isSameOrigin({ headers, url }: Request): boolean {
  const site = headers.get('sec-fetch-site');
  if (site !== null) return site === 'same-origin';
  const origin = URL.parse(headers.get('origin') ?? '');
  return origin !== null && [new URL(url).host, headers.get('x-forwarded-host')].includes(origin.host);
}
