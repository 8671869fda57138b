import {
  ActivityFailure,
  ApplicationFailure,
  CancellationScope,
  makeContinueAsNewFunc,
  setCurrentDetails,
  setHandler,
  upsertMemo,
  upsertSearchAttributes,
  workflowInfo,
} from '@temporalio/workflow';
import {
  isOpen,
  SEARCH_ATTRIBUTES,
  type Status,
  type SubscriptionInput,
  type View,
} from '../subscription/contract';
import type { RecordedInput } from '../subscription/payloads';
import { detailsOf, literal } from '../subscription/story';
import { activities, quickActivities, RETRYING } from './activities';
import { dripStatus } from './contract';
import { Inbox } from './inbox';

export type { RecordedInput };

/** A wake-up on a worker that has forgotten the workflow replays its history, so that is kept short. */
const HISTORY_LIMIT = 80;

/** One person's run through one campaign. It sleeps, wakes, and calls an activity that says when to wake next. */
export async function dripSubscription(input: SubscriptionInput): Promise<Status> {
  const { store, carried } = (input ?? {}) as RecordedInput;
  const inbox = new Inbox(carried?.inbox);
  let view = carried?.view ?? unplanned(input, store);
  setHandler(dripStatus, () => view.status);

  // Cancel reaches the inbox as `end`, which needs activities of its own.
  return CancellationScope.nonCancellable(async () => {
    if (store === undefined) {
      view = await enrol(input);
      if (view.status.id === undefined) return view.status;
    }
    while (isOpen(view.status.state) || view.wakeAt !== undefined || inbox.state.stirred) {
      show(input, view);
      if (workflowInfo().historyLength > HISTORY_LIMIT) await continueAsNew(input, view, inbox);
      const rang = await sleep(view, inbox);
      view = (await inbox.interrupting(view.store, () => advance(view, rang))) ?? view;
    }
    show(input, view);
    return view.status;
  });
}

/** A start by any other client than ours has yet to be checked and recorded. */
async function enrol(input: SubscriptionInput): Promise<View> {
  try {
    return await activities.dripEnrol.executeWithOptions({ summary: 'Subscribe' }, [
      { input, receipt: workflowInfo().firstExecutionRunId },
    ]);
  } catch (error) {
    // Fail with the reason itself, not with "Activity task failed".
    throw error instanceof ActivityFailure && error.cause instanceof ApplicationFailure ? error.cause : error;
  }
}

/** Waits until it is time or a signal comes. True if it was a timer that woke it. */
function sleep({ wakeAt, status }: View, inbox: Inbox): Promise<boolean> | false {
  if (inbox.state.stirred || (wakeAt ?? Infinity) <= Date.now()) return false;
  if (wakeAt === undefined) return inbox.next().then(() => false);
  const summary = `Wait for ${literal(status.next?.drip ?? 'a deadline or a retry')}${status.waiting ? ` (${status.waiting.for})` : ''}`;
  return inbox.sleep(wakeAt - Date.now(), summary);
}

function advance({ wakeAt, status, store, quick }: View, rang: boolean): Promise<View | undefined> {
  const { campaign, next, waiting } = status;
  const request = { store, campaign, knownError: waiting?.detail };
  if (!next || wakeAt === undefined || Math.max(wakeAt, Date.parse(next.at)) > Date.now()) {
    return activities.dripPlan.executeWithOptions({ summary: 'Plan' }, [request]);
  }
  const summary = `Send ${literal(next.drip)}`;
  // Only straight after a timer, when the workflow has just seen every signal that there is.
  if (quick && rang) {
    return quickActivities.dripSend
      .executeWithOptions({ summary }, [{ ...request, at: Date.now() }])
      .catch(() => undefined);
  }
  return activities.dripSend.executeWithOptions({ summary, ...(waiting?.for === 'retry' && RETRYING) }, [
    request,
  ]);
}

function unplanned(input: SubscriptionInput | undefined, store = ''): View {
  const [campaign, subscriberId] = [input?.campaign ?? '', input?.subscriber?.id ?? ''];
  return { store, status: { campaign, subscriberId, key: input?.key, state: 'active', sent: 0, recent: [] } };
}

/** Tells the UI where things stand, and gives a bare start the labels that our client sets when it starts one. */
function show(input: SubscriptionInput, { status, store, searchable }: View): void {
  setCurrentDetails(detailsOf(input, status));
  const { memo, typedSearchAttributes } = workflowInfo();
  if (status.id !== undefined && memo?.subscription !== status.id)
    upsertMemo({ store, subscription: status.id });
  if (searchable && typedSearchAttributes.get(SEARCH_ATTRIBUTES.campaign) === undefined) {
    upsertSearchAttributes([
      { key: SEARCH_ATTRIBUTES.campaign, value: status.campaign },
      { key: SEARCH_ATTRIBUTES.subscriber, value: status.subscriberId },
    ]);
  }
}

async function continueAsNew(
  { campaign, subscriber, key }: SubscriptionInput,
  view: View,
  inbox: Inbox,
): Promise<never> {
  await inbox.record(view.store);
  // The memo is passed on because the next run would otherwise get the one that this run began with.
  const next = makeContinueAsNewFunc<(input: RecordedInput) => Promise<Status>>({
    memo: workflowInfo().memo,
  });
  return next({ campaign, subscriber, key, store: view.store, carried: { view, inbox: inbox.state } });
}
