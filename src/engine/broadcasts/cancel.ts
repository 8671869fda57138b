// Cancels a run. The claim takes only a row that is waiting, so a message that has been skipped here cannot go.

import { countSkipped } from '../../store/broadcasts/figures';
import { skipUnclaimed } from '../../store/broadcasts/pending';
import { markCancelled } from '../../store/broadcasts/runs';
import type { Runtime } from '../runtime';

export const CANCELLED = 'cancelled';

/** Returns how many messages it skipped. Those that are with their provider end as it answers. */
export async function cancelRun(runtime: Runtime, id: string): Promise<number> {
  const before = await countSkipped(runtime.store, id, CANCELLED);
  await markCancelled(runtime.store, id, runtime.now());
  await skipRest(runtime, id);
  // The run's workflow may have seen the mark and skipped some of the messages itself.
  return (await countSkipped(runtime.store, id, CANCELLED)) - before;
}

/** Skips every message of the run that holds no claim. */
export async function skipRest({ store, now }: Runtime, id: string): Promise<void> {
  let skipped: number;
  do skipped = await skipUnclaimed(store, id, CANCELLED, now());
  while (skipped > 0);
}
