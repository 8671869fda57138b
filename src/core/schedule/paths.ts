// Which of a campaign's paths one subscription is on, going by its stored decisions.

import type { Timing } from './types';

/** Whether the entry is in this path of the branch, at any depth. */
export function isInside({ inside = [] }: Pick<Timing, 'inside'>, branchId: string, path: string): boolean {
  return inside.some((ref) => ref.branch.id === branchId && ref.path === path);
}
