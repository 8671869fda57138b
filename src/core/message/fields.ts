import { z } from 'zod';
import { messageOf } from '../errors';
import { parseMillis, SECOND } from '../schedule/duration';
import { callback, parsedBy, shown } from '../validate';
import { checkLocals } from './variables';

/** The longest that one send may take. The timeouts of claims and activities allow for it. */
export const LONGEST_SEND = 120_000;

type DynamicShape<Shape> = Record<keyof Shape, z.ZodOptional>;

/** The same fields, each optional and each allowed to be a function. */
export function dynamic<Shape extends Record<string, z.ZodType>>(shape: Shape): DynamicShape<Shape> {
  const entries = Object.entries(shape).map(([key, field]) => [key, z.union([callback(), field]).optional()]);
  return Object.fromEntries(entries) as DynamicShape<Shape>;
}

/** `schema`, with whatever `check` throws as a further error. The value is left as it is. */
export function checkedBy<T>(schema: z.ZodType<T>, check: (value: T) => unknown): z.ZodType<T> {
  return schema.superRefine((value, context) => {
    try {
      if (context.issues.length === 0) check(value);
    } catch (error) {
      context.addIssue({ code: 'custom', message: messageOf(error) });
    }
  });
}

// Settings often come from the environment, where everything is a string.

export const flag = parsedBy((value): boolean => {
  const text = String(value).trim().toLowerCase();
  if (['true', '1', 'yes', 'on'].includes(text)) return true;
  if (['false', '0', 'no', 'off'].includes(text)) return false;
  throw new Error(`${shown(value)} is neither true nor false`);
});

export function wholeNumber(most: number): z.ZodType<number> {
  return parsedBy((value) => {
    const number = /^\d+$/.test(String(value).trim()) ? Number(value) : 0;
    if (number >= 1 && number <= most) return number;
    throw new Error(`${shown(value)} is not a whole number from 1 to ${most}`);
  });
}

/** A duration, or a number of milliseconds. Seconds given by mistake would make every message `uncertain`. */
export const timeout = parsedBy((value): number => {
  const ms = parseMillis(/^\d+$/.test(String(value)) ? `${String(value)}ms` : value);
  if (ms < SECOND) throw new Error(`${shown(value)} is under a second; give a duration, such as "30s"`);
  if (ms > LONGEST_SEND) throw new Error(`${shown(value)} is too long; the limit is 2 minutes`);
  return ms;
});

export const locals = checkedBy(z.record(z.string(), z.unknown()), checkLocals);
