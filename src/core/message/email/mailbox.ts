import { shown } from '../../validate';
import { normaliseEmail } from '../address';
import type { Mailbox } from '../messages';

/** `'mira@example.com'`, `'Mira <mira@example.com>'` or `{ name, address }`. Always one mailbox. */
export type Address = string | Mailbox;

/** Splits name from address before any Liquid runs, so that no value can become a second recipient. */
export function splitMailbox(given: Address): Mailbox {
  if (typeof given !== 'string') return given;
  const text = given.trim();
  const open = text.lastIndexOf('<');
  if (open < 0 || !text.endsWith('>')) return { address: text };
  const name = text.slice(0, open).trim();
  const address = text.slice(open + 1, -1);
  if (/^".*"$/s.test(name)) return { name: name.slice(1, -1).replace(/\\(.)/g, '$1'), address };
  if (name.includes('@') && /[,;]/.test(name)) {
    throw new Error(
      `${shown(given)} looks like several addresses; use an array, or { name, address } for one`,
    );
  }
  return { name, address };
}

export function normaliseMailbox({ name, address }: Mailbox): Mailbox {
  const label = oneLine(name ?? '');
  return { ...(label && { name: label }), address: normaliseEmail(address) };
}

export function oneLine(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029]+/gu, ' ').trim();
}
