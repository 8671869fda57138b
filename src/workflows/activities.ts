import {
  type ActivityOptions,
  type LocalActivityOptions,
  proxyActivities,
  proxyLocalActivities,
} from '@temporalio/workflow';
import type { Activities } from '../core/subscription/payloads';

export const ACTIVITY_OPTIONS: ActivityOptions = {
  startToCloseTimeout: '14m',
  // How soon a dead worker's message is picked up. An activity that takes under four seconds sends no heartbeat.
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

/** For an activity that records an opt-out: it goes ahead of any backlog, and is tried again soon after an outage. */
export const URGENT: ActivityOptions = {
  priority: { priorityKey: 1 },
  retry: { initialInterval: '1s', maximumInterval: '10s' },
};

/**
 * Local activities run on the worker that holds the workflow, so no backlog can get ahead of them. Each gets one
 * attempt. If that fails, an ordinary activity takes over, whose retries the UI shows.
 */
export const localActivities = proxyLocalActivities<Pick<Activities, 'dripHear' | 'dripSend'>>({
  startToCloseTimeout: '1m',
  retry: { maximumAttempts: 1 },
});

/** A send takes as long in a local activity as in an ordinary one, and is never cut short. */
export const LOCAL_SEND: LocalActivityOptions = {
  startToCloseTimeout: ACTIVITY_OPTIONS.startToCloseTimeout,
  cancellationType: ACTIVITY_OPTIONS.cancellationType,
};
