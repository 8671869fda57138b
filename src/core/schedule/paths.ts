// Which of a campaign's paths one subscription is on, going by its stored decisions.

import { dripProgressOf } from './drip-progress';
import type { PathRef, ProgressByDrip, ScheduleState, Timing } from './types';

type Placed = Pick<Timing, 'inside'>;

/** Whether the drip or branch is in this path of the branch, at any depth. */
export function isInside({ inside = [] }: Placed, branchId: string, path: string): boolean {
  return inside.some((ref) => ref.branch.id === branchId && ref.path === path);
}

/** The drips and branches written directly in one path of a branch. */
export function contentsOfPath<T extends Placed>(dripsAndBranches: T[], branchId: string, path: string): T[] {
  return dripsAndBranches.filter(
    ({ inside }) => inside?.at(-1)?.branch.id === branchId && inside.at(-1)?.path === path,
  );
}

/** The outermost path around the drip or branch that the subscription has not taken, or has not taken yet. */
export function pathNotTaken(byDrip: ProgressByDrip, { inside }: Placed): PathRef | undefined {
  return inside?.find(({ branch, path }) => dripProgressOf(byDrip, branch).decision?.path !== path);
}

/** Whether a decision that is still to come may lead to the drip or branch. */
export function awaitsDecision(byDrip: ProgressByDrip, dripOrBranch: Placed): boolean {
  const ref = pathNotTaken(byDrip, dripOrBranch);
  return ref !== undefined && dripProgressOf(byDrip, ref.branch).occurrence === 0;
}

/** The schedule's state as a drip or branch sees it. Inside a path, the decision takes the place of the subscription. */
export function scheduleStateFor(scheduleState: ScheduleState, { inside }: Placed): ScheduleState {
  const innermost = inside?.at(-1);
  if (!innermost) return scheduleState;
  const { doneAt = scheduleState.subscribedAt, decision } = dripProgressOf(
    scheduleState.byDrip,
    innermost.branch,
  );
  const { last } = scheduleState;
  return {
    ...scheduleState,
    subscribedAt: doneAt,
    last: last && { ...last, lateBy: (last.lateBy ?? 0) - (decision?.lateBy ?? 0) },
  };
}
