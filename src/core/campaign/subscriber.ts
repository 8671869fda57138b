import type { z } from 'zod';
import { normaliseEmail, normalisePhone } from '../message/address';
import { options, parsedBy, shown, validate } from '../validate';
import type { Subscriber } from './context';
import { parsePersonalZone } from './zones';

/** Ids and keys. Numbers are taken too, since that is what most databases hand out. */
export const identifierSchema = parsedBy((value) => {
  const text = Number.isSafeInteger(value) ? String(value) : value;
  if (typeof text === 'string' && /^[^\p{Cc}\p{Cs}]{1,200}$/u.test(text) && text.trim() !== '') return text;
  throw new Error(
    `${shown(value)} will not do; give text of 1 to 200 characters, none of them a control character`,
  );
});

function optional(parse: (text: string) => string): z.ZodType<string | undefined> {
  return parsedBy((value) => {
    if (value === null || value === undefined || value === '') return undefined;
    if (typeof value !== 'string') throw new Error(`expected text, not ${shown(value)}`);
    return parse(value);
  }).optional();
}

function parseName(text: string): string {
  if (text.length > 500) throw new Error(`${text.length} characters is too long; the limit is 500`);
  return text;
}

function parseLocale(text: string): string {
  try {
    if (text.length <= 35) return new Intl.Locale(text.replaceAll('_', '-')).toString();
  } catch {
    // reported below
  }
  throw new Error(`${shown(text)} is not a locale; use a language tag such as "en" or "pt-BR"`);
}

const details = {
  email: optional(normaliseEmail),
  phone: optional((text) => normalisePhone(text)),
  name: optional(parseName),
  timeZone: optional(parsePersonalZone),
  locale: optional(parseLocale),
};

/** New details for a person. `null` takes one away. */
export type SubscriberChanges = { [Field in keyof Omit<Subscriber, 'id'>]?: string | null };

const subscriberSchema = options({ id: identifierSchema, ...details });
const changesSchema = options(details);

export function parseSubscriber(value: unknown): Subscriber {
  return withoutBlanks(validate(subscriberSchema, value, 'Subscriber', 'invalid-input'));
}

export function parseChanges(value: unknown): SubscriberChanges {
  const parsed = validate(changesSchema, value, 'Subscriber', 'invalid-input');
  const given = Object.entries(value as SubscriberChanges).filter(([, detail]) => detail !== undefined);
  return Object.fromEntries(
    given.map(([field]) => [field, parsed[field as keyof SubscriberChanges] ?? null]),
  );
}

/**
 * Reads what `loadSubscriber` returned: often a whole database row. Other columns are left out, and so is a
 * detail that is not valid, since a bad phone number should not stop the person's emails.
 */
export function readLoaded(id: string, row: object): { subscriber: Subscriber; invalid: string[] } {
  const results = Object.entries(details).map(([field, schema]) => ({
    field,
    ...schema.safeParse(row[field as keyof object]),
  }));
  return {
    subscriber: withoutBlanks({ id, ...Object.fromEntries(results.map(({ field, data }) => [field, data])) }),
    invalid: results.filter(({ success }) => !success).map(({ field }) => field),
  };
}

function withoutBlanks(subscriber: Subscriber): Subscriber {
  return {
    id: subscriber.id,
    ...Object.fromEntries(Object.entries(subscriber).filter(([, value]) => value !== undefined)),
  };
}
