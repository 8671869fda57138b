// What the broadcast commands print.

import type { AudienceForecast } from '../client/broadcasts/dry-run';
import type { BroadcastStatus } from '../client/broadcasts/status';
import { table } from './terminal';

export function forecastText(counts: AudienceForecast, rejected: number): string {
  const rows = table([
    ['Would get it', counts.wouldGet],
    ['Have this key already', counts.repeated],
    ['Opted out', counts.optedOut],
    ['Address suppressed', counts.suppressed],
    ['No address', counts.unreachable],
    ['Rejected rows', rejected],
  ]);
  return `${rows}\nNothing was stored or sent, and no guard was asked.`;
}

function timeText(seconds: number): string {
  if (seconds < 90) return `${seconds} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** Such as "412 a second, 3 min left", or what the run waits for. */
export function stateText({ state, reason, nextAt, perSecond, secondsLeft }: BroadcastStatus): string {
  const why = reason ? ` (${reason})` : '';
  if (state === 'waiting') return `waiting until ${nextAt}${why}`;
  if (state !== 'sending') return `${state}${why}`;
  if (secondsLeft === undefined) return `due, with nothing sent lately${why || ': is a worker running?'}`;
  return `${perSecond} a second, ${timeText(secondsLeft)} left`;
}

export function statusText(status: BroadcastStatus): string {
  const { sent, skipped, failed, uncertain, pending } = status;
  const counts = `${sent} sent, ${skipped} skipped, ${failed} failed, ${uncertain} uncertain, ${pending} to go`;
  return `${status.broadcast} ${status.key}: ${stateText(status)}\n${counts}.`;
}

export function runsText(runs: BroadcastStatus[]): string {
  if (runs.length === 0) return 'Nothing has been broadcast.';
  const figures = ['people', 'sent', 'skipped', 'failed', 'uncertain', 'bounced', 'clicked'] as const;
  return table([
    ['broadcast', 'key', ...figures, 'state'],
    ...runs.map((run) => [run.broadcast, run.key, ...figures.map((name) => run[name]), stateText(run)]),
  ]);
}
