import { activities } from './activities';

/** Runs each minute, on a Temporal Schedule, to finish what a crash or an outage cut short. */
export async function dripHousekeeping(): Promise<void> {
  // What is left after this many batches waits for the next minute.
  for (let batch = 0; batch < 200; batch++) {
    if (!(await activities.dripTidy({ first: batch === 0 })).more) return;
  }
}
