import type { Answers, Facts, Step, Timing, Track } from './types';

type Tracks = Facts['tracks'];

/** Reads a record whose keys users choose, where `constructor` must be a name like any other. */
export function own<T>(record: Record<string, T>, key: string): T | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

/** The furthest that a drip has come under any of its names. */
export function trackOf(tracks: Tracks, { names }: Pick<Timing, 'names'>): Track {
  const known = names.flatMap((name) => own(tracks, name) ?? []);
  return known.reduce(
    (best, track) => (track.occurrence > best.occurrence ? track : best),
    known[0] ?? { occurrence: 0 },
  );
}

/** Writes under former names too, so that a worker still on the old definition does not send it again. */
export function withTrack(tracks: Tracks, { names }: Pick<Timing, 'names'>, track: Track): Tracks {
  return { ...tracks, ...Object.fromEntries(names.map((name) => [name, track])) };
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
  const passedOver = step.skip !== undefined && step.skip !== 'expired';
  const track: Track = {
    occurrence: step.occurrence + 1,
    doneAt: passedOver ? step.plannedAt : now,
    cursor: step.cursor,
  };
  const postponed = trackOf(facts.tracks, timing).postponed && true;
  if (step.skip === 'added-late') track.missed = true;
  if (step.skip === 'no-event') track.stopped = true;
  return {
    ...facts,
    tracks: withTrack(facts.tracks, timing, track),
    last: wentOut ? { plannedAt: step.plannedAt, sentAt: now, postponed } : facts.last,
    retry: facts.retry && timing.names.includes(facts.retry.drip) ? undefined : facts.retry,
  };
}

/** The drip's functions that have not been asked for this occurrence. */
export function unanswered(timing: Timing, track: Track): (keyof Answers)[] {
  return timing.asks.filter((name) => !track.answers?.[name] && !(name === 'start' && track.cursor));
}

export function answersFor(timing: Timing, track: Track): Answers {
  if (timing.asks.length === 0) return timing.fixed;
  return { ...timing.fixed, ...Object.fromEntries(timing.asks.map((name) => [name, track.answers?.[name]])) };
}
