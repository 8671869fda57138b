import { proxyActivities } from '@temporalio/workflow';
import type { Activities } from '../core/subscription/payloads';
import { ACTIVITY_OPTIONS } from './activities';

// A second attempt covers a worker that died. After that, the next run is the retry.
const { dripTidy } = proxyActivities<Activities>({
  ...ACTIVITY_OPTIONS,
  startToCloseTimeout: '4m',
  retry: { maximumAttempts: 2 },
});

/** Runs on a Temporal Schedule, to finish what a crash or an outage cut short. */
export async function dripHousekeeping(): Promise<void> {
  // What is left after this many batches waits for the next run.
  for (let batch = 0; batch < 200; batch++) {
    if (!(await dripTidy({ first: batch === 0 })).more) return;
  }
}
