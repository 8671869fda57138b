import { types } from 'node:util';
import { toValue } from 'liquidjs';
import { DateTime } from 'luxon';
import { shown } from '../validate';
import { builtIn, type FilterCall } from './markup';
import { Recent } from './recent';

/** The scope's key for the person's zone. No template can name a symbol. */
export const ZONE = Symbol('zone');

const STYLES = new Map<string, Intl.DateTimeFormatOptions>([
  ['short', { dateStyle: 'short' }],
  ['medium', { dateStyle: 'medium' }],
  ['long', { dateStyle: 'long' }],
  ['full', { dateStyle: 'full' }],
  ['time', { timeStyle: 'short' }],
  ['datetime', { dateStyle: 'long', timeStyle: 'short' }],
]);
const formatters = new Recent<Intl.DateTimeFormat>(500);

/** Liquid's `date` filter, in the person's zone and language, and with named styles beside strftime's. */
export function date(this: FilterCall, value: unknown, format = 'long', inZone?: string): unknown {
  if (value === null || value === undefined) return value;
  const scope = this.context.globals as { now: Date; [ZONE]: string };
  const timeZone = inZone ?? scope[ZONE];
  const instant = value === 'now' || value === 'today' ? scope.now : toInstant(value, timeZone);
  const style = STYLES.get(format);
  if (!style) return builtIn('date').call(this, instant, format, timeZone);
  const { locale } = this.context.opts;
  return formatters
    .get(
      `${locale} ${timeZone} ${format}`,
      () => new Intl.DateTimeFormat([locale, 'en'], { ...style, timeZone }),
    )
    .format(instant);
}

function toInstant(value: unknown, zone: string): Date {
  if (types.isDate(value)) return value;
  if (typeof value === 'number') return new Date(value * 1000);
  const text = String(toValue(value));
  if (/^\d{9,}$/.test(text)) return new Date(Number(text) * 1000);
  // A date with no offset is read where the person is, so that 1 March stays 1 March.
  const read = DateTime.fromISO(text.replace(' ', 'T'), { zone });
  if (read.isValid) return read.toJSDate();
  throw new Error(`${shown(value)} is not a date; give a Date, an ISO 8601 string or Unix seconds`);
}
