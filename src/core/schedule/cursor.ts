import {
  addSpan,
  addToWall,
  firstInstantOf,
  startOfDay,
  type TimeOfDay,
  toInstant,
  toWall,
} from './calendar';
import { type Span, ZERO } from './duration';
import type { Cursor } from './types';

export function cursorAt(instant: number): Cursor {
  return { from: { instant }, span: ZERO };
}

/** The cursor moved by `count` steps. */
export function stepCursor(cursor: Cursor, step: Span, count: number, zone: string): Cursor {
  if (count === 0) return cursor;
  // A span applies months, then days, then the rest. A larger unit after a smaller one needs a new origin.
  const { months, days, ms } = cursor.span;
  if ((step.months !== 0 && (days !== 0 || ms !== 0)) || (step.days !== 0 && ms !== 0)) {
    const from =
      ms === 0
        ? { wall: wallOf(cursor, zone), wholeDay: false }
        : { instant: timeOf(cursor, undefined, zone) };
    return stepCursor({ from, span: ZERO }, step, count, zone);
  }
  const span = {
    months: months + step.months * count,
    days: days + step.days * count,
    ms: ms + step.ms * count,
  };
  return { from: cursor.from, span };
}

/** The instant that a cursor points at, or `at` on that day. */
export function timeOf(cursor: Cursor, at: TimeOfDay | undefined, zone: string): number {
  const { from, span } = cursor;
  if (at) {
    const wall = span.ms === 0 ? wallOf(cursor, zone) : toWall(timeOf(cursor, undefined, zone), zone);
    return toInstant(startOfDay(wall) + at.ms, zone);
  }
  if ('instant' in from) return addSpan(from.instant, span, zone);
  return firstInstantOf({ ...from, wall: wallOf(cursor, zone) }, zone) + span.ms;
}

function wallOf({ from, span }: Cursor, zone: string): number {
  return addToWall('wall' in from ? from.wall : toWall(from.instant, zone), span);
}
