import { proxyActivities } from '@temporalio/workflow';
import type { Activities } from '../activities';
import { ACTIVITY_OPTIONS } from './activities';

// The next run is the retry, and a wrong password tried every second would get the account locked.
const { dripReadMail } = proxyActivities<Activities>({ ...ACTIVITY_OPTIONS, retry: { maximumAttempts: 1 } });

/** Runs on a Temporal Schedule, to take bounces, complaints and replies from the config's mailbox. */
export async function dripMailbox(): Promise<void> {
  // What is left after this many batches waits for the next run.
  for (let batch = 0; batch < 100; batch++) {
    if (!(await dripReadMail()).more) return;
  }
}
