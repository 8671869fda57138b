// Cancels a run. The claim takes only a row that is waiting, so a message that has been skipped here cannot go.

import { skipUnclaimed } from '../../store/broadcasts/pending';
import { markCancelled } from '../../store/broadcasts/runs';
import type { Runtime } from '../runtime';

export const CANCELLED = 'cancelled';

/** Returns how many messages it skipped. Those that are with their provider end as it answers. */
export async function cancelRun(runtime: Runtime, id: string): Promise<number> {
  await markCancelled(runtime.store, id, runtime.now());
  return skipRest(runtime, id);
}

/** Skips every message of the run that holds no claim. */
export async function skipRest({ store, now, sleep }: Runtime, id: string): Promise<number> {
  for (let total = 0; ;) {
    const skipped = await skipUnclaimed(store, id, CANCELLED, now());
    if (skipped === 0) return total;
    total += skipped;
    // SQLite's calls are synchronous, so timers and other requests run only in between.
    await sleep(0);
  }
}
