import { createHash } from 'node:crypto';
import { DAY } from './duration';
import type { Facts, Timing } from './types';
import { nextOpening } from './window';

/** Moves a time into the drip's window, then adds as much of its jitter as the window has room for. */
export function place(timing: Timing, facts: Facts, occurrence: number, time: number): number {
  const { opens, closes } = nextOpening(timing.window, time, facts.zone);
  if (timing.jitter === 0) return opens;
  const digest = createHash('sha256')
    .update(`${facts.seed} ${timing.names.at(-1)} ${occurrence}`)
    .digest();
  return opens + Math.floor((digest.readUInt32BE() / 2 ** 32) * Math.min(timing.jitter, closes - opens));
}

/** What a late message keeps of its planned gap from the one before. */
export function leastGap(plannedGap: number): number {
  return Math.min(DAY, Math.floor(plannedGap / 2));
}
