// The `transport` option: its forms, and which of `smtp` and `transport` a message leaves by.

import { z } from 'zod';
import { options, validate } from '../../validate';
import type { EmailMessage } from '../messages';
import { parseProvider, PROVIDER_NAMES, providerIn, type ProviderTransport } from './provider-settings';
import { parseSmtp, type SmtpOptions } from './smtp-settings';

/** What `nodemailer.createTransport()` takes as a plugin, or returns. */
export type NodemailerTransport =
  { send(...values: never[]): unknown } | { sendMail(...values: never[]): unknown };

export type EmailTransport =
  | string
  | SmtpOptions
  | ProviderTransport
  | { sendmail: true | string; args?: string[] }
  | { file: string }
  | { memory: EmailMessage[] }
  | NodemailerTransport;

/** The options that choose a transport. The nearest one that is set wins, and `smtp` if both are as near. */
export const ROUTE_OPTIONS = ['smtp', 'transport'] as const;

const LOCAL_TRANSPORTS = {
  sendmail: options({
    sendmail: z.union([z.literal(true), z.string()]),
    args: z.array(z.string()).optional(),
  }),
  file: options({ file: z.string().min(1) }),
  memory: options({ memory: z.array(z.unknown()) }),
};

export function isNodemailerTransport(given: unknown): given is NodemailerTransport {
  const { send, sendMail } = Object(given) as Record<string, unknown>;
  return typeof send === 'function' || typeof sendMail === 'function';
}

export function checkTransport(given: unknown): void {
  if (isNodemailerTransport(given)) return;
  const provider = providerIn(given);
  const local = Object.entries(LOCAL_TRANSPORTS).find(([key]) => key in Object(given));
  if (provider) parseProvider(provider, given);
  else if (local) validate<unknown>(local[1], given, local[0], 'invalid-definition');
  else checkSmtp(given);
}

/** A lone option that holds an object is more likely a misspelt provider than an SMTP server with no host. */
function checkSmtp(given: unknown): void {
  const [first, ...others] = Object.entries(typeof given === 'string' ? {} : (Object(given) as object));
  if (
    first &&
    others.length === 0 &&
    typeof first[1] === 'object' &&
    !['auth', 'oauth', 'tls', 'dkim'].includes(first[0])
  ) {
    const allowed = [...PROVIDER_NAMES, ...Object.keys(LOCAL_TRANSPORTS)].join(', ');
    throw new Error(`unknown transport "${first[0]}" (allowed: ${allowed}, or SMTP's URL or options)`);
  }
  parseSmtp(given);
}

/** Each `smtp` and `transport` in layers of options, the winning one first. Functions are not called. */
export function routesIn(layers: unknown[]): unknown[] {
  return layers
    .flatMap((layer) => ROUTE_OPTIONS.map((name) => (Object(layer) as Record<string, unknown>)[name]))
    .filter((route) => route !== undefined);
}
