import { z } from 'zod';
import type { Awaitable } from '../../campaign/context';
import { callback, options } from '../../validate';
import { isLoopback } from '../address';

/** A login by OAuth 2. Give `accessToken`, or else `tokenUrl` and what goes with it. */
export interface OAuthOptions {
  /** The mailbox to log in as. */
  user: string | undefined;
  /** Returns a token, and is called at each login. The function itself must cache and renew the token. */
  accessToken?: () => Awaitable<string>;
  tokenUrl?: string;
  clientId?: string;
  clientSecret?: string;
  /** Without a refresh token, the client's own credentials are used. */
  refreshToken?: string;
  scope?: string;
}

/** Whether a secret can be sent to this URL: over TLS, or within this machine. */
export function isSafeUrl(text: string): boolean {
  if (!URL.canParse(text)) return false;
  const { protocol, hostname, username, password } = new URL(text);
  return !username && !password && (protocol === 'https:' || (protocol === 'http:' && isLoopback(hostname)));
}

const text = z.string().min(1);

export const oauth = options({
  user: z.string().regex(/^\P{Cc}+$/u, 'expected the address of a mailbox'),
  accessToken: callback<() => unknown>().optional(),
  tokenUrl: z.string().refine(isSafeUrl, 'expected an https URL with no login in it').optional(),
  clientId: text.optional(),
  clientSecret: text.optional(),
  refreshToken: text.optional(),
  scope: text.optional(),
}).refine(
  ({ accessToken, tokenUrl, clientId, clientSecret, refreshToken, scope }) =>
    accessToken
      ? !(tokenUrl ?? clientId ?? clientSecret ?? refreshToken ?? scope)
      : tokenUrl && clientId && (refreshToken ?? clientSecret),
  'give either accessToken, or tokenUrl and clientId with a refreshToken or a clientSecret',
);

export type OAuthSettings = z.output<typeof oauth>;
