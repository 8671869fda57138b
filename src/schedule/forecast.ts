import { agendaFor } from './agenda';
import { trackAfter, withTrack } from './tracks';
import type { Facts, Step, Timing } from './types';

export interface Forecast<T extends Timing> {
  /** In order, if every message goes out on time. */
  steps: Step[];
  /** Drips whose times cannot be known yet, and what they depend on. */
  unknown: { timing: T; because: string }[];
  /** Whether `limit` cut the steps short. */
  more: boolean;
}

/** Plays the agenda forward. It calls none of the user's functions: those may be random, or have effects. */
export function forecast<T extends Timing>(
  timings: T[],
  start: Facts,
  from: number,
  limit: number,
): Forecast<T> {
  const steps: Step[] = [];
  let [facts, now] = [start, from];
  for (;;) {
    const agenda = agendaFor(timings, facts, now);
    const step = agenda.steps.find(({ waiting }) => waiting?.for !== 'event');
    const timing = timings.find(({ id }) => id === step?.drip);
    if (!step || !timing || steps.length === limit) {
      const unknown = timings.flatMap((other) => {
        const event = agenda.steps.find(({ drip, waiting }) => drip === other.id && waiting?.for === 'event');
        if (event) return { timing: other, because: `after the event "${event.waiting?.detail}"` };
        if (agenda.asking.includes(other))
          return { timing: other, because: `a function gives ${other.asks.join(' and ')}` };
        const { after } = other;
        return agenda.blocked.includes(other) && after && 'drip' in after
          ? { timing: other, because: `after "${after.drip}"` }
          : [];
      });
      return { steps, unknown, more: step !== undefined };
    }
    // A late periodical is planned anew when its turn comes, since more occurrences may have collapsed by then.
    if (step.at > now && timing.periodical && step.at > step.plannedAt) {
      const later = agendaFor(timings, facts, step.at).steps.find(({ drip }) => drip === step.drip);
      if (later && later.plannedAt !== step.plannedAt) {
        now = step.at;
        continue;
      }
    }
    now = Math.max(now, step.at);
    steps.push({ ...step, at: now });
    facts = factsAfter(facts, timing, step, now, !step.skip);
  }
}

/** The facts once a step has had its outcome. The engine and the forecast both move on through here. */
export function factsAfter<F extends Pick<Facts, 'tracks' | 'last' | 'retry'>>(
  facts: F,
  timing: Pick<Timing, 'names'>,
  step: Omit<Step, 'at' | 'nominalAt'>,
  now: number,
  wentOut: boolean,
): F {
  // What was passed over counts as done at its own time, so that drips after it keep their places.
  const passedOver = step.skip === 'past' || step.skip === 'added-late';
  const track = trackAfter(step, passedOver ? step.plannedAt : now);
  if (step.skip === 'added-late') track.missed = true;
  if (step.skip === 'no-event') track.stopped = true;
  return {
    ...facts,
    tracks: withTrack(facts.tracks, timing, track),
    last: wentOut ? { plannedAt: step.plannedAt, sentAt: now } : facts.last,
    retry: facts.retry && timing.names.includes(facts.retry.drip) ? undefined : facts.retry,
  };
}
