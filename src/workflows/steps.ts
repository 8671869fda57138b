import { ActivityFailure, ApplicationFailure, patched, workflowInfo } from '@temporalio/workflow';
import type { Snapshot, SubscriptionInput } from '../core/subscription/contract';
import type { EnrolRequest, RecordedInput } from '../core/subscription/payloads';
import { literal } from '../core/subscription/summaries';
import { activities, LOCAL_WAKE_UP, localActivities, RETRYING } from './activities';
import { timerSummary } from './labels';
import type { SignalQueue } from './signal-queue';

// The steps of `dripSubscription`, in the order that it takes them.

/** What the workflow knows before any activity has answered. The input is unchecked, and may be missing. */
export function initialSnapshot(input: SubscriptionInput | undefined, store = ''): Snapshot {
  const [campaign, subscriberId] = [input?.campaign ?? '', input?.subscriber?.id ?? ''];
  return { store, status: { campaign, subscriberId, key: input?.key, state: 'active', sent: 0, recent: [] } };
}

/**
 * Stores the subscription, unless our client has, and makes the first plan. One local activity does both, so that a
 * wake-up has a single workflow task to replay. If it does not, `enrol` stores the subscription and the loop plans.
 */
export async function start(
  input: SubscriptionInput,
  initial: Snapshot,
  signals: SignalQueue,
): Promise<Snapshot> {
  const store = (input as RecordedInput | undefined)?.store;
  const enrolment = { input, receipt: workflowInfo().firstExecutionRunId };
  const request = {
    campaign: initial.status.campaign,
    at: Date.now(),
    ...(store === undefined ? { enrol: enrolment } : { store }),
  };
  const planned = await signals.runIfNoneQueued(async () =>
    patched('start-in-a-local-activity')
      ? localActivities.dripStart
          .executeWithOptions({ summary: 'Start', ...LOCAL_WAKE_UP }, [request])
          .catch(() => undefined)
      : undefined,
  );
  return planned ?? (store === undefined ? enrol(enrolment) : initial);
}

/** Checks and stores a subscription that a Temporal client other than ours has started. */
async function enrol(request: EnrolRequest): Promise<Snapshot> {
  try {
    return await activities.dripEnrol.executeWithOptions({ summary: 'Subscribe' }, [request]);
  } catch (error) {
    // Fail with the reason itself, not with "Activity task failed".
    throw error instanceof ActivityFailure && error.cause instanceof ApplicationFailure ? error.cause : error;
  }
}

/** Sleeps until the time that the last activity gave, or until a signal comes. True if the timer fired. */
export function sleepUntilDue(snapshot: Snapshot, signals: SignalQueue): Promise<boolean> | false {
  const { wakeAt, status } = snapshot;
  if (signals.hasUnreadSignals || (wakeAt ?? Infinity) <= timeAfter(snapshot)) return false;
  if (wakeAt === undefined) return signals.nextSignal().then(() => false);
  return signals.sleep(wakeAt - Date.now(), timerSummary(status));
}

/** Sends the drip that is due, or plans again if none is. Undefined if a local attempt left the send to an ordinary one. */
export function sendOrPlan(snapshot: Snapshot, timerFired: boolean): Promise<Snapshot | undefined> {
  const { wakeAt, status, store, quick } = snapshot;
  const { campaign, next, waiting } = status;
  const request = { store, campaign, knownError: waiting?.detail };
  if (!next || wakeAt === undefined || Math.max(wakeAt, Date.parse(next.at)) > timeAfter(snapshot)) {
    return activities.dripPlan.executeWithOptions({ summary: 'Plan' }, [request]);
  }
  const summary = `Send ${literal(next.drip)}`;
  // A local activity holds signals back, so it runs only straight after a timer, when the workflow has seen them all.
  if (quick && timerFired) {
    return localActivities.dripSend
      .executeWithOptions({ summary, ...LOCAL_WAKE_UP }, [{ ...request, at: Date.now() }])
      .catch(() => undefined);
  }
  return activities.dripSend.executeWithOptions({ summary, ...(waiting?.for === 'retry' && RETRYING) }, [
    request,
  ]);
}

/** The workflow's time, or that of the first plan if it is later, so that a drip due at once needs no timer. */
function timeAfter({ plannedAt = 0 }: Snapshot): number {
  return Math.max(Date.now(), plannedAt);
}
