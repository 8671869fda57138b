import { type ActivityOptions, proxyActivities, proxyLocalActivities } from '@temporalio/workflow';
import type { Activities } from '../subscription/payloads';

export const ACTIVITY_OPTIONS: ActivityOptions = {
  startToCloseTimeout: '14m',
  // How soon a dead worker's message is picked up. A quick activity sends no heartbeat at all.
  heartbeatTimeout: '15s',
  // An attempt that has begun may be mid-send, so it always runs to its end. One that waits for a retry stops at once.
  cancellationType: 'WAIT_CANCELLATION_COMPLETED',
  // No limit: the activity names its own waits for a failing message, and itself decides to give up.
  retry: { initialInterval: '1s', maximumInterval: '5m' },
};

/**
 * For a message that is being retried, whose activity names each wait itself. Temporal's own wait then only follows
 * a dead worker, and would by then have doubled with every attempt.
 */
export const RETRYING: ActivityOptions = { retry: { initialInterval: '1s', maximumInterval: '5s' } };

export const activities = proxyActivities<Activities>(ACTIVITY_OPTIONS);

/** These run on the worker that has the workflow in hand, so no backlog can get ahead of them. */
export const localActivities = proxyLocalActivities<Pick<Activities, 'dripHear'>>({
  startToCloseTimeout: '1m',
  retry: { initialInterval: '1s', maximumInterval: '30s' },
});

/** One attempt. Whatever goes wrong with it is left to an ordinary activity, where the UI shows it. */
export const quickActivities = proxyLocalActivities<Pick<Activities, 'dripSend'>>({
  startToCloseTimeout: ACTIVITY_OPTIONS.startToCloseTimeout,
  cancellationType: ACTIVITY_OPTIONS.cancellationType,
  retry: { maximumAttempts: 1 },
});
