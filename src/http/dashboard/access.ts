import { createHash, timingSafeEqual } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { z } from 'zod';
import { MINUTE, SECOND } from '../../core/schedule/duration';
import { textResponse } from '../responses';

/** `true` lets a request in. A Response, such as a redirect to your login, is sent as it is. Anything else is a 403. */
export type Authorize = (request: Request) => boolean | Response | Promise<boolean | Response>;

export const passwordSchema = z.string().min(12, 'use at least 12 characters');

type Warn = (fields: object, text: string) => void | Promise<void>;

const WAIT_PER_GUESS = SECOND / 2;
const LONGEST_WAIT = 4 * SECOND;

const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** HTTP Basic authentication, under any user name. */
export function byPassword(password: string, warn: Warn): Authorize {
  const afterWrongGuess = guessDelay(warn);
  return async (request) => {
    const [, encoded = ''] = /^Basic +(\S+)$/i.exec(request.headers.get('authorization') ?? '') ?? [];
    const given = Buffer.from(encoded, 'base64')
      .toString()
      .replace(/^[^:]*:/, '');
    if (timingSafeEqual(digest(given), digest(password))) return true;
    // A browser asks first with no password at all, which is no guess.
    if (encoded) await afterWrongGuess();
    return textResponse(401, "Give the dashboard's password, with any user name", {
      'www-authenticate': 'Basic realm="Slowdrip", charset="UTF-8"',
    });
  };
}

/**
 * Logs wrong passwords and holds their answers back, the longer the more are waiting. The right password never waits:
 * a Request does not say who sent it, so a limit on all would let anyone lock the owner out.
 */
function guessDelay(warn: Warn): () => Promise<void> {
  let guesses = 0;
  let waiting = 0;
  let loggedAt = -Infinity;
  return async () => {
    guesses++;
    // One line a minute, and one at 10, 100 and so on, show a flood without filling the log.
    if (performance.now() - loggedAt >= MINUTE || Number.isInteger(Math.log10(guesses))) {
      loggedAt = performance.now();
      await warn({ guesses }, 'The dashboard was given a wrong password');
    }
    await setTimeout(Math.min(++waiting * WAIT_PER_GUESS, LONGEST_WAIT));
    waiting--;
  };
}

/** Whether the browser says that one of our own pages made the request. Over plain HTTP it sends only Origin. */
export function isSameOrigin({ headers, url }: Request): boolean {
  const site = headers.get('sec-fetch-site');
  if (site !== null) return site === 'same-origin';
  const origin = URL.parse(headers.get('origin') ?? '');
  return origin !== null && [new URL(url).host, headers.get('x-forwarded-host')].includes(origin.host);
}
