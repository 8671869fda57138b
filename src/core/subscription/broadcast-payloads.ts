// The input of `dripBroadcast`, and the requests and results of its activities. They hold no person and no data.
// Histories hold all of these, so a field keeps its name for good, and a new field is optional.

export interface BroadcastInput {
  /** The run's row in the store, which has the rest. */
  run: string;
  store: string;
}

/** The ranges of the audience that have messages due, or else when to ask again. */
export type BroadcastPlan =
  | { next: 'send'; ranges: number[]; dueBy: number; rangesAtOnce: number }
  | { next: 'sleep'; until: number }
  | { next: 'finish' };

export interface RangeRequest extends BroadcastInput {
  range: number;
  /** Messages that fall due after this are left to a later pass, so that retries hold up no first attempt. */
  dueBy: number;
}

export interface RangeResult {
  /** The activity's time ran out before the range did. */
  more?: boolean;
  /** Something holds back the whole run, such as a pause or a limit. The pass ends, and the next begins then. */
  restUntil?: number;
}

export interface BroadcastActivities {
  dripPlanBroadcast(request: BroadcastInput & { cancel?: boolean }): Promise<BroadcastPlan>;
  dripSendRange(request: RangeRequest): Promise<RangeResult>;
}
