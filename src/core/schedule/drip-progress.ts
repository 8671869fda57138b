import type { Answers, DripProgress, ProgressByDrip, Retry, ScheduleState, Step, Timing } from './types';

/** Reads a record whose keys users choose, where `constructor` must be a name like any other. */
export function own<T>(record: Record<string, T>, key: string): T | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

/** The furthest that a drip has come under any of its names. */
export function dripProgressOf(byDrip: ProgressByDrip, { names }: Pick<Timing, 'names'>): DripProgress {
  const known = names.flatMap((name) => own(byDrip, name) ?? []);
  return known.reduce(
    (best, dripProgress) => (dripProgress.occurrence > best.occurrence ? dripProgress : best),
    known[0] ?? { occurrence: 0 },
  );
}

/** Writes under former names too, so that a worker still on the old definition does not send it again. */
export function withDripProgress(
  byDrip: ProgressByDrip,
  { names }: Pick<Timing, 'names'>,
  dripProgress: DripProgress,
): ProgressByDrip {
  return { ...byDrip, ...Object.fromEntries(names.map((name) => [name, dripProgress])) };
}

/** A failure, a limit or a breaker concerns one channel. A campaign's pause concerns them all. */
export function holdsEveryChannel({ waiting }: Retry): boolean {
  return waiting.for === 'campaign';
}

/** The progress with each drip's wait for another attempt changed, or taken away. */
export function withRetriesChanged(
  byDrip: ProgressByDrip,
  change: (retry: Retry, name: string) => Retry | undefined,
): ProgressByDrip {
  const changed = Object.entries(byDrip).map(
    ([name, one]) => [name, one.retry ? { ...one, retry: change(one.retry, name) } : one] as const,
  );
  return Object.fromEntries(changed);
}

/** How far late decisions have moved the path that a drip or branch is in. Zero at the top level. */
export function latenessOf(byDrip: ProgressByDrip, { inside }: Pick<Timing, 'inside'>): number {
  const innermost = inside?.at(-1);
  return (innermost && dripProgressOf(byDrip, innermost.branch).decision?.lateBy) ?? 0;
}

/** The schedule's state once a step has had its outcome. The engine and the forecast both use this. */
export function scheduleStateAfter<
  State extends Pick<ScheduleState, 'byDrip' | 'last' | 'lastMoved' | 'heldUntil'>,
>(
  scheduleState: State,
  timing: Pick<Timing, 'names' | 'inside' | 'channel'>,
  step: Omit<Step, 'at' | 'nominalAt'>,
  now: number,
  wentOut: boolean,
): State {
  // A drip that was passed over counts as done at its planned time, so that the drips after it keep their places.
  const passedOver = step.skip !== undefined && step.skip !== 'expired';
  const dripProgress: DripProgress = {
    occurrence: step.occurrence + 1,
    doneAt: passedOver ? step.plannedAt : now,
    cursor: step.cursor,
  };
  const { last } = scheduleState;
  const before = dripProgressOf(scheduleState.byDrip, timing);
  const postponed = before.postponed && true;
  const { channel = '' } = timing;
  const heldUntil =
    before.retry && !holdsEveryChannel(before.retry)
      ? { ...scheduleState.heldUntil, [channel]: now }
      : scheduleState.heldUntil;
  const heldOn = step.plannedAt < (own(heldUntil ?? {}, channel) ?? 0) ? channel : undefined;
  const lateBy = latenessOf(scheduleState.byDrip, timing) || undefined;
  // A `retry` asks `on` again, with the same `now`.
  if (before.onAsked) dripProgress.onAsked = before.onAsked;
  if (step.skip === 'added-late') dripProgress.missed = true;
  if (step.skip === 'no-event') dripProgress.stopped = true;
  return {
    ...scheduleState,
    byDrip: withDripProgress(scheduleState.byDrip, timing, dripProgress),
    last: wentOut ? { plannedAt: step.plannedAt, sentAt: now, postponed, lateBy, heldOn } : last,
    heldUntil,
    lastMoved: wentOut && step.moved ? { nominalAt: step.moved.from, sentAt: now } : scheduleState.lastMoved,
  };
}

/** The drip's functions that have not been asked for this occurrence. */
export function unanswered(timing: Timing, dripProgress: DripProgress): (keyof Answers)[] {
  return timing.asks.filter(
    (name) => !dripProgress.answers?.[name] && !(name === 'start' && dripProgress.cursor),
  );
}

export function answersFor(timing: Timing, dripProgress: DripProgress): Answers {
  if (timing.asks.length === 0) return timing.fixed;
  return {
    ...timing.fixed,
    ...Object.fromEntries(timing.asks.map((name) => [name, dripProgress.answers?.[name]])),
  };
}

/** When the event first came, under any of its names. */
export function firstTimeOf(
  { event, aliases = [] }: { event: string; aliases?: string[] },
  { events }: ScheduleState,
): number | undefined {
  const times = [event, ...aliases].flatMap((name) => own(events, name)?.firstAt ?? []);
  return times.length > 0 ? Math.min(...times) : undefined;
}

/** The events that start a drip's clock again. */
export const quietEventsOf = ({ after }: Pick<Timing, 'after'>): string[] =>
  after && 'quiet' in after ? after.quiet : [];

/** When the latest of those events came, or -Infinity if none has. */
export function quietSince(timing: Pick<Timing, 'after'>, { events }: Pick<ScheduleState, 'events'>): number {
  return Math.max(...quietEventsOf(timing).map((name) => own(events, name)?.lastAt ?? -Infinity));
}
