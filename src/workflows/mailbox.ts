import { log, proxyActivities } from '@temporalio/workflow';
import type { Activities } from '../core/subscription/payloads';
import { ACTIVITY_OPTIONS } from './activities';

const { dripReadMail } = proxyActivities<Activities>({
  ...ACTIVITY_OPTIONS,
  // The next run is the retry, and a wrong password tried every second would get the account locked.
  retry: { maximumAttempts: 1 },
  // This workflow's own worker may be one that has no mailbox.
  allowEagerDispatch: false,
});

const WORKERS_TO_ASK = 5;

/** Runs on a Temporal Schedule, to take bounces, complaints and replies from the config's mailbox. */
export async function dripMailbox(): Promise<void> {
  // What is left after this many batches waits for the next run.
  for (let batch = 0, declined = 0; batch < 100; batch++) {
    const result = await dripReadMail();
    // Only a worker that knows of `noMailbox` returns it, so no older history takes this branch.
    declined = 'noMailbox' in result ? declined + 1 : 0;
    if (declined === WORKERS_TO_ASK) {
      log.warn('No worker that was asked has a mailbox in its config. If none should, delete this Schedule.');
      return;
    }
    if (declined === 0 && !result.more) return;
  }
}
