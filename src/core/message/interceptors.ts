import { types } from 'node:util';
import { z } from 'zod';
import { parsedBy, validate } from '../validate';
import { addressKey, normaliseEmail, normalisePhone } from './address';
import { hasNoRecipient, recipients, without } from './recipients';
import type { Interceptor } from './settings';

const targets = z
  .object({
    email: parsedBy((text) => normaliseEmail(String(text))).optional(),
    sms: parsedBy((text) => normalisePhone(String(text))).optional(),
  })
  .catchall(z.string().min(1).optional());

/**
 * Sends everything to one address for each channel: `redirectTo({ email: 'qa@acme.example' })`.
 * Messages on any other channel are stopped. Actions run.
 */
export function redirectTo(addresses: string | Record<string, string | undefined>): Interceptor {
  const given =
    typeof addresses === 'string' ? { [addresses.includes('@') ? 'email' : 'sms']: addresses } : addresses;
  const byChannel = new Map(Object.entries(validate(targets, given, 'redirectTo', 'invalid-definition')));
  return (message) => {
    if (message.channel === 'action') return message;
    const address = byChannel.get(message.channel);
    if (!address) return { stopped: `redirectTo has no address for ${message.channel}` };
    if (message.channel !== 'email') return { ...message, to: address };
    const { to, copies } = recipients(message);
    const headers = { ...message.headers, 'X-Original-To': [...to, ...copies].join(', ') };
    return { ...message, to: [{ address }], cc: [], bcc: [], headers };
  };
}

const entries = z.array(
  z.union([z.string().min(1), z.custom<RegExp>(types.isRegExp)], { error: 'expected a string or a pattern' }),
);

/**
 * Drops every recipient who is not listed, by address, by domain (`'@acme.example'`) or by pattern.
 * A message with no `to` left is stopped. Actions run.
 */
export function allowList(allowed: (string | RegExp)[]): Interceptor {
  const tests = validate(entries, allowed, 'allowList', 'invalid-definition').map(toTest);
  return (message) => {
    if (message.channel === 'action') return message;
    const { to, copies } = recipients(message);
    const others = [...to, ...copies].filter((address) => !tests.some((allows) => allows(address)));
    const rest = without(message, others);
    return hasNoRecipient(rest) ? { stopped: 'not on the allow-list' } : rest;
  };
}

function toTest(entry: string | RegExp): (address: string) => boolean {
  // Unlike `test`, `search` keeps no position between calls when the pattern is global.
  if (typeof entry !== 'string') return (address) => address.search(entry) >= 0;
  if (entry.startsWith('@')) {
    const domain = addressKey(`x${entry}`).slice(1);
    return (address) => addressKey(address).endsWith(domain);
  }
  const key = addressKey(/^\+[\d ().-]+$/.test(entry) ? entry.replace(/[ ().-]/g, '') : entry);
  return (address) => addressKey(address) === key;
}
