import { addSpan } from './calendar';
import { place, spacedFrom } from './placement';
import { type Planned, planOneOff, planPeriodical } from './occurrences';
import { answersFor, own, trackOf, unanswered } from './drip-progress';
import type { Facts, Step, Timing, Track } from './types';
import { nextOpening } from './window';

export interface Agenda<T extends Timing> {
  /** The next step of each drip that has one, in the order they will be taken. */
  steps: Step[];
  /** Drips that cannot be planned until their functions have answered. */
  asking: T[];
  /** Drips that come after one that is not done. */
  blocked: T[];
}

type Standing = { step: Step } | { doneAt: number } | 'asking' | 'blocked';

/** What a subscription has ahead of it at `now`. With nothing in any list, it is complete. */
export function agendaFor<T extends Timing>(timings: T[], facts: Facts, now: number): Agenda<T> {
  const agenda: Agenda<T> = { steps: [], asking: [], blocked: [] };
  for (const timing of timings) {
    const standing = standingOf(timing, timings, facts, now);
    if (typeof standing === 'string') agenda[standing].push(timing);
    else if ('step' in standing) agenda.steps.push(standing.step);
  }
  const retrying = agenda.steps.find((step) => step.drip === facts.retry?.drip && step.plannedAt <= now);
  const turn = (step: Step): number =>
    retrying && !step.skip && !step.rushed ? Math.max(step.at, retrying.at) : step.at;
  // The sort is stable, so ties stay in the order written.
  agenda.steps.sort(
    (a, b) =>
      turn(a) - turn(b) ||
      Number(b.rushed ?? false) - Number(a.rushed ?? false) ||
      Number(b === retrying) - Number(a === retrying) ||
      a.plannedAt - b.plannedAt ||
      a.nominalAt - b.nominalAt,
  );
  return agenda;
}

function standingOf(timing: Timing, timings: Timing[], facts: Facts, now: number): Standing {
  const track = trackOf(facts.tracks, timing);
  const over = timing.periodical
    ? track.stopped || track.occurrence >= (timing.times ?? Infinity)
    : track.occurrence > 0;
  if (over) return { doneAt: track.doneAt ?? facts.subscribedAt };

  const origin = originOf(timing, track, timings, facts, now);
  if (typeof origin !== 'number') return origin;
  if (unanswered(timing, track).length > 0) return 'asking';

  const planned = timing.periodical
    ? planPeriodical(timing, track, facts, origin, now)
    : planOneOff(timing, track, facts, origin);
  if ('doneAt' in planned) return planned;
  if (planned.skip) return { step: { ...planned, at: now } };
  // What counts from a date, or from something that has just happened, is not late because another message was.
  const { last } = facts;
  const ownTime = last && (answersFor(timing, track).on ? planned.plannedAt : origin) >= last.sentAt;
  if (!track.rush)
    return { step: delayed(planned, timing, track, ownTime ? { ...facts, last: undefined } : facts, now) };
  const rushed = { ...planned, plannedAt: Math.min(planned.plannedAt, now) };
  return {
    step:
      track.rush === 'now'
        ? { ...rushed, at: now, rushed: true }
        : delayed(rushed, timing, track, facts, now),
  };
}

/** The instant that the drip counts from, or how it stands while there is none. */
function originOf(
  timing: Timing,
  track: Track,
  timings: Timing[],
  facts: Facts,
  now: number,
): number | Standing {
  const { after } = timing;
  if (!after) return facts.subscribedAt;
  if (track.cursor) return facts.subscribedAt; // a periodical under way counts on from its cursor
  if ('drip' in after) {
    const earlier = timings.find((other) => other.names.includes(after.drip));
    const standing = earlier ? standingOf(earlier, timings, facts, now) : 'blocked';
    if (typeof standing === 'object' && 'doneAt' in standing) return standing.doneAt;
    return track.rush ? now : 'blocked';
  }
  const deadline = after.within ? addSpan(facts.subscribedAt, after.within, facts.zone) : Infinity;
  const firstAt = own(facts.events, after.event)?.firstAt;
  if (firstAt !== undefined && firstAt <= deadline) return Math.max(firstAt, facts.subscribedAt);
  if (track.rush) return now;
  const slot = { drip: timing.id, occurrence: track.occurrence, plannedAt: deadline, nominalAt: deadline };
  return {
    step: {
      ...slot,
      at: Math.max(now, deadline),
      skip: 'no-event',
      waiting: { for: 'event', detail: after.event },
    },
  };
}

/** Applies all that can make a message later than planned. */
function delayed(planned: Planned, timing: Timing, track: Track, facts: Facts, now: number): Step {
  const { last, retry, zone } = facts;
  const step: Step = { ...planned, at: Math.max(now, planned.plannedAt) };
  const holdUntil = (time: number, waiting: Step['waiting']): void => {
    if (time > step.at) Object.assign(step, { at: time, waiting });
  };
  if (step.at > now && nextOpening(timing.window, planned.nominalAt, zone).opens > planned.nominalAt) {
    step.waiting = { for: 'window' };
  }
  if (track.postponed) holdUntil(track.postponed.until, { for: 'postponed', detail: track.postponed.reason });
  holdUntil(spacedFrom(last, planned.plannedAt), { for: 'spacing' });
  if (retry?.drip === timing.id && planned.plannedAt <= now) {
    step.waiting ??= retry.waiting;
    holdUntil(retry.at, retry.waiting);
  }
  if (nextOpening(timing.window, step.at, zone).opens > step.at) {
    holdUntil(place(timing, facts, planned.occurrence, step.at), {
      for: 'window',
      detail: retry?.drip === timing.id ? retry.waiting.detail : undefined,
    });
  }
  // A date's own time is the one that matters to a reminder, wherever the window puts it.
  const itsTime = answersFor(timing, track).on
    ? Math.min(planned.plannedAt, planned.nominalAt + timing.jitter)
    : planned.plannedAt;
  const expiry = timing.expires ? addSpan(itsTime, timing.expires, zone) : Infinity;
  return step.at > expiry ? { ...step, at: Math.max(now, expiry + 1), skip: 'expired' } : step;
}
