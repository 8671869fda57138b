import { agendaFor } from './agenda';
import { scheduleStateAfter } from './drip-progress';
import type { ScheduleState, Step, Timing } from './types';

export interface Forecast<T extends Timing> {
  /** In order, if every message goes out on time. */
  steps: Step[];
  /** The decisions to come. What their paths hold is in no list here, since nobody knows which will be taken. */
  decisions: Step[];
  /** Drips and branches whose times cannot be known yet, and what they depend on. */
  unknown: { timing: T; because: string }[];
  /** Whether `limit` cut the steps short. */
  more: boolean;
}

/** Plays the agenda forward. It calls none of the user's functions: those may be random, or have effects. */
export function forecast<T extends Timing>(
  timings: T[],
  start: ScheduleState,
  from: number,
  limit: number,
): Forecast<T> {
  const steps: Step[] = [];
  const decisions = new Map<string, Step>();
  let [scheduleState, now] = [start, from];
  for (;;) {
    const agenda = agendaFor(timings, scheduleState, now);
    for (const one of agenda.steps) if (one.decides && !decisions.has(one.drip)) decisions.set(one.drip, one);
    const messages = agenda.steps.filter(({ decides }) => !decides);
    const step = messages.find(({ waiting, at }) => waiting?.for !== 'event' || at <= from);
    const timing = timings.find(({ id }) => id === step?.drip);
    if (!step || !timing || steps.length === limit) {
      const unknown = timings.flatMap((other) => {
        const event = messages.find(({ drip, waiting }) => drip === other.id && waiting?.for === 'event');
        if (event) return { timing: other, because: `after the event "${event.waiting?.detail}"` };
        if (agenda.asking.includes(other))
          return {
            timing: other,
            because: `a function gives ${other.asks.map((name) => `"${name}"`).join(' and ')}`,
          };
        const { after } = other;
        return agenda.blocked.includes(other) && after && 'drip' in after
          ? { timing: other, because: `after "${after.drip}"` }
          : [];
      });
      return {
        steps,
        decisions: [...decisions.values()].sort((a, b) => a.at - b.at),
        unknown,
        more: step !== undefined,
      };
    }
    // A late periodical is planned anew when its turn comes, since more occurrences may have collapsed by then.
    if (step.at > now && timing.periodical && step.at > step.plannedAt) {
      const later = agendaFor(timings, scheduleState, step.at).steps.find(({ drip }) => drip === step.drip);
      if (later && later.plannedAt !== step.plannedAt) {
        now = step.at;
        continue;
      }
    }
    now = Math.max(now, step.at);
    steps.push({ ...step, at: now });
    scheduleState = scheduleStateAfter(scheduleState, timing, step, now, !step.skip);
  }
}
