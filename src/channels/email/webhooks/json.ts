// Reads providers' JSON leniently. Their fields come and go, and an odd one must not cost a bounce or an opt-out.

import { ID_HEADER } from '../../../core/message/email/options';
import { SECOND } from '../../../core/schedule/duration';
import { Refusal } from './webhook';

const LONGEST_ADDRESS = 254;

/** Undefined if the text is not JSON. */
export function tryJson(text: Buffer | string): unknown {
  try {
    return JSON.parse(text.toString());
  } catch {
    return undefined;
  }
}

export function parseJson(body: Buffer): object {
  const json = tryJson(body);
  if (typeof json === 'object' && json !== null) return json;
  throw new Refusal('its body is not a JSON object or list.', 400);
}

/** The value at a path such as `data.bounce.type`. */
export function valueAt(json: unknown, path: string): unknown {
  return path.split('.').reduce((value, key) => (Object(value) as Record<string, unknown>)[key], json);
}

/** A list, or a single value as a list of one. */
export function listAt(json: unknown, path: string): unknown[] {
  return [valueAt(json, path) ?? []].flat();
}

/** The first of the paths that has a string or a number, without the NULs that Postgres refuses. */
export function textAt(json: unknown, ...paths: string[]): string | undefined {
  return paths.map((path) => textOf(valueAt(json, path))).find(Boolean);
}

function textOf(value: unknown): string | undefined {
  if (typeof value !== 'string' && typeof value !== 'number') return undefined;
  return String(value).replaceAll('\0', '').trim() || undefined;
}

/** A time given as ISO 8601 text, or in seconds since the epoch. */
export function timeAt(json: unknown, ...paths: string[]): number | undefined {
  const text = textAt(json, ...paths) ?? '';
  return (/^[\d.]+$/.test(text) ? Number(text) * SECOND : Date.parse(text)) || undefined;
}

/** The address in `mira@example.com` or `Mira <mira@example.com>`. */
export function addressOf(value: unknown): string | undefined {
  const text = textOf(value) ?? '';
  const address = text.endsWith('>') ? text.slice(text.lastIndexOf('<') + 1, -1) : text;
  return address.length <= LONGEST_ADDRESS && /^[^\s@]+@[^\s@]+$/.test(address) ? address : undefined;
}

/** A value from a list of `{ name, value }`, which is how Resend and SES give headers. */
export function namedIn(list: unknown[], name: string): string | undefined {
  const entry = list.find((one) => textAt(one, 'name')?.toLowerCase() === name.toLowerCase());
  return textAt(entry, 'value');
}

export const ourIdInHeaders = (headers: unknown[]): string | undefined => namedIn(headers, ID_HEADER);
