import { shown } from '../validate';

/** `'90s'`, `'45m'`, `'2h'`, `'3d'`, `'2w'`, `'1 month'`, `'1d 12h'`, spelled-out units, or ISO 8601. */
export type Duration = string;

/** Months and days are calendar steps in some zone; `ms` is exact. */
export interface Span {
  months: number;
  days: number;
  ms: number;
}

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const ZERO: Span = { months: 0, days: 0, ms: 0 };

const UNITS: [name: RegExp, field: keyof Span, size: number][] = [
  [/^(ms|milliseconds?)$/i, 'ms', 1],
  [/^(s|secs?|seconds?)$/i, 'ms', SECOND],
  [/^m$|^[Mm]in(ute)?s?$/, 'ms', MINUTE], // a lone capital M could mean months, so it is refused
  [/^(h|hrs?|hours?)$/i, 'ms', HOUR],
  [/^(d|days?)$/i, 'days', 1],
  [/^(w|wks?|weeks?)$/i, 'days', 7],
  [/^(mos?|months?)$/i, 'months', 1],
  [/^(y|yrs?|years?)$/i, 'months', 12],
];
const TERM = /(\d+(?:\.\d+)?)\s*([a-z]+)/gi;
const ISO = /^P([\d.]+Y)?([\d.]+M)?([\d.]+W)?([\d.]+D)?(?:T([\d.]+H)?([\d.]+M)?([\d.]+S)?)?$/;
const LONGEST = 100 * 365 * DAY; // Temporal's limit on a timer

export function parseDuration(value: unknown): Span {
  const span = typeof value === 'string' ? readDuration(value) : undefined;
  if (!span) {
    throw new Error(
      `${shown(value)} is not a duration; write one of zero or more, such as "90s", "45m", "2h", "3d", "2w", "1 month", "1d 12h" or "P1DT12H"`,
    );
  }
  if (roughly(span) > LONGEST) throw new Error(`${shown(value)} is too long; the limit is 100 years`);
  return span;
}

export function parsePositiveDuration(value: unknown): Span {
  const span = parseDuration(value);
  if (roughly(span) === 0) throw new Error(`${shown(value)} is zero; it must be longer, such as "1d"`);
  return span;
}

export function readDuration(text: string): Span | undefined {
  const terms = fromIso(text.trim());
  if (terms.replace(TERM, '').replace(/,|and/g, '').trim() !== '') return undefined;
  let span: Span | undefined;
  for (const [, amount, name = ''] of terms.matchAll(TERM)) {
    const unit = UNITS.find(([pattern]) => pattern.test(name));
    if (!unit) return undefined;
    span ??= { ...ZERO };
    span[unit[1]] += Number(amount) * unit[2];
  }
  if (!span || !Number.isInteger(span.months)) return undefined;
  return {
    months: span.months,
    days: Math.floor(span.days),
    ms: Math.round(span.ms + (span.days % 1) * DAY),
  };
}

function fromIso(text: string): string {
  const [whole, years, months, ...rest] = ISO.exec(text) ?? [];
  return whole ? [years, months && `${months}o`, ...rest].join(' ').toLowerCase() : text;
}

/** A span's length where no calendar applies, as in a retry wait: a day is 24 hours and a month 30 days. */
export function roughly({ months, days, ms }: Span): number {
  return (months * 30 + days) * DAY + ms;
}

/** A duration in milliseconds, by `roughly`. */
export function parseMillis(value: unknown): number {
  return roughly(parsePositiveDuration(value));
}

/** The two largest units of a length of time: `2d 3h`. */
export function formatMillis(ms: number): string {
  const seconds = Math.round(Math.abs(ms) / SECOND);
  const parts = [
    `${Math.floor(seconds / 86400)}d`,
    `${Math.floor(seconds / 3600) % 24}h`,
    `${Math.floor(seconds / 60) % 60}m`,
    `${seconds % 60}s`,
  ];
  const first = parts.findIndex((part) => !part.startsWith('0'));
  if (first < 0) return ms === 0 ? '0s' : `${Math.round(Math.abs(ms))}ms`;
  return parts
    .slice(first, first + 2)
    .filter((part) => !part.startsWith('0'))
    .join(' ');
}
