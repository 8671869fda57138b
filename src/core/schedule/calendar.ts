import { DateTime, IANAZone } from 'luxon';
import { shown } from '../validate';
import { DAY, HOUR, MINUTE, SECOND, type Span } from './duration';

// Times are milliseconds. An instant counts from the epoch; a wall time is what a local clock reads, counted as if in UTC.

/** A point in time as a user gave it: with an offset, or to be read in the subscriber's zone. */
export type Moment = { instant: number } | { wall: number; wholeDay: boolean };

export interface TimeOfDay {
  ms: number;
  zone?: string;
}

const lookUp = (instant: number, zone: string): number =>
  Math.round(IANAZone.create(zone).offset(instant) * MINUTE);

/** Offsets at UTC midnights, by zone and day. Asking Intl each time was most of the cost of planning. */
const midnights = new Map<string, number>();

function offsetAtMidnight(midnight: number, zone: string): number {
  const key = `${zone} ${midnight}`;
  if (midnights.size > 50_000) midnights.clear();
  const offset = midnights.get(key) ?? lookUp(midnight, zone);
  midnights.set(key, offset);
  return offset;
}

function offsetAt(instant: number, zone: string): number {
  if (zone === 'UTC') return 0;
  const midnight = startOfDay(instant);
  const offset = offsetAtMidnight(midnight, zone);
  return offset === offsetAtMidnight(midnight + DAY, zone) ? offset : lookUp(instant, zone);
}

export function toWall(instant: number, zone: string): number {
  return instant + offsetAt(instant, zone);
}

/**
 * A wall time that does not exist moves forward by the gap, and one that occurs twice is the first.
 * Luxon settles the second case by today's offset, so its answer would change with the season.
 */
export function toInstant(wall: number, zone: string): number {
  const byEarlierOffset = wall - offsetAt(wall - DAY, zone);
  const byLaterOffset = wall - offsetAt(wall + DAY, zone);
  if (byEarlierOffset === byLaterOffset || toWall(byEarlierOffset, zone) === wall) return byEarlierOffset;
  return toWall(byLaterOffset, zone) === wall ? byLaterOffset : byEarlierOffset;
}

export function startOfDay(wall: number): number {
  return Math.floor(wall / DAY) * DAY;
}

export function addToWall(wall: number, { months, days }: Span): number {
  const moved = months === 0 ? wall : DateTime.fromMillis(wall, { zone: 'utc' }).plus({ months }).toMillis();
  return moved + days * DAY;
}

export function addSpan(instant: number, span: Span, zone: string): number {
  if (span.months === 0 && span.days === 0) return instant + span.ms;
  return toInstant(addToWall(toWall(instant, zone), span), zone) + span.ms;
}

export function firstInstantOf(moment: Moment, zone: string): number {
  return 'instant' in moment ? moment.instant : toInstant(moment.wall, zone);
}

export function lastInstantOf(moment: Moment, zone: string): number {
  return 'wall' in moment && moment.wholeDay
    ? toInstant(moment.wall + DAY, zone) - 1
    : firstInstantOf(moment, zone);
}

export function parseZone(value: unknown): string {
  if (typeof value === 'string' && (value === 'UTC' || IANAZone.create(value).isValid)) return value;
  throw new Error(`${shown(value)} is not a time zone; use an IANA name such as "Europe/Oslo" or "UTC"`);
}

export function readMoment(value: unknown): Moment | undefined {
  if (Object.prototype.toString.call(value) === '[object Date]') {
    const instant = (value as Date).getTime();
    return Number.isNaN(instant) ? undefined : { instant };
  }
  const [text, time, offset] =
    /^\d{4}-\d\d-\d\d([T ]\d\d:\d\d[\d:.]*(Z|[+-][\d:]+)?)?$/.exec(typeof value === 'string' ? value : '') ??
    [];
  const parsed = text ? DateTime.fromISO(text.replace(' ', 'T'), { zone: 'utc' }) : undefined;
  if (!parsed?.isValid) return undefined;
  return offset ? { instant: parsed.toMillis() } : { wall: parsed.toMillis(), wholeDay: !time };
}

export function parseMoment(value: unknown): Moment {
  const moment = readMoment(value);
  if (moment) return moment;
  throw new Error(
    `${shown(value)} is not a date or an instant; give a Date, "2027-07-06", "2027-07-06T09:00" or "2027-07-06T09:00:00Z"`,
  );
}

const CLOCK = /^(\d{1,2})(?::([0-5]\d)(?::([0-5]\d))?)?(?:\s*([ap])m\b)?(?:\s+(\S+))?$/i;

export function parseTimeOfDay(value: unknown): TimeOfDay {
  const [, hour, minute, second, half, zone] =
    CLOCK.exec(typeof value === 'string' ? value.trim() : '') ?? [];
  const valid = half ? Number(hour) >= 1 && Number(hour) <= 12 : minute !== undefined && Number(hour) < 24;
  if (!valid) {
    throw new Error(
      `${shown(value)} is not a time of day; write "09:30", "5:00 PM" or "12:00 PM America/New_York"`,
    );
  }
  const hours = half ? (Number(hour) % 12) + (half.toLowerCase() === 'p' ? 12 : 0) : Number(hour);
  const ms = hours * HOUR + Number(minute ?? 0) * MINUTE + Number(second ?? 0) * SECOND;
  return zone ? { ms, zone: parseZone(zone) } : { ms };
}

/** `Tue 2027-07-06 09:00`, with seconds only where there are some. */
export function formatLocal(instant: number, zone: string): string {
  const wall = new Date(toWall(instant, zone));
  const dateAndTime = wall.toISOString().slice(0, 19).replace('T', ' ').replace(/:00$/, '');
  return `${wall.toUTCString().slice(0, 3)} ${dateAndTime}`;
}
