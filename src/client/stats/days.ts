import { startOfDay, toInstant, toWall } from '../../core/schedule/calendar';
import { DAY } from '../../core/schedule/duration';

export const MOST_DAYS = 366;

/** A run of calendar days in one zone, oldest first. */
export interface Days {
  /** As `2027-03-01`. */
  dates: string[];
  /** When each day begins, and then when the last one ends. */
  midnights: number[];
}

/** How many messages were sent on each day, oldest first. */
export type Sends = { date: string; sent: number }[];

/** The `count` days that end with today. */
export function lastDays(count: number, now: number, zone: string): Days {
  const first = startOfDay(toWall(now, zone)) - (count - 1) * DAY;
  const walls = Array.from({ length: count + 1 }, (_, n) => first + n * DAY);
  return {
    dates: walls.slice(0, -1).map((wall) => new Date(wall).toISOString().slice(0, 10)),
    midnights: walls.map((wall) => toInstant(wall, zone)),
  };
}
