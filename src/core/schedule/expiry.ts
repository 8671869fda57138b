import { addSpan, lastInstantOf } from './calendar';
import { answersFor } from './drip-progress';
import { MINUTE, roughly, ZERO } from './duration';
import type { Planned } from './occurrences';
import type { DripProgress, Timing } from './types';

/** The last instant at which a planned message may be sent. */
export function expiryOf(planned: Planned, timing: Timing, dripProgress: DripProgress, zone: string): number {
  const { expires, expiresAtOn, before = ZERO, jitter } = timing;
  const { on } = answersFor(timing, dripProgress);
  // For a drip with a date, a window's delay counts as lateness.
  const dueAt = on ? Math.min(planned.plannedAt, planned.nominalAt + jitter) : planned.plannedAt;
  const expiry = expires ? addSpan(dueAt, expires, zone) : Infinity;
  if (!expiresAtOn || !on || on === 'none' || dripProgress.rush) return expiry;
  // No worker wakes on the very millisecond, so `before: '0s'` gets a minute.
  return Math.min(expiry, lastInstantOf(on, zone) + Math.max(0, MINUTE - roughly(before)));
}
