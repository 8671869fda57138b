import { makeContinueAsNewFunc, workflowInfo } from '@temporalio/workflow';
import type { Status, Snapshot } from '../core/subscription/contract';
import type { RecordedInput } from '../core/subscription/payloads';
import type { SignalQueue } from './signal-queue';

/** A worker that has not cached the workflow replays its history at each wake-up, so the history is kept short. */
const HISTORY_LIMIT = 80;

export function historyIsLong(): boolean {
  return workflowInfo().historyLength > HISTORY_LIMIT;
}

/** Of the person, only the id goes on to the next run. The store has their name and addresses. */
export async function continueAsNew(snapshot: Snapshot, signals: SignalQueue): Promise<never> {
  await signals.flush(snapshot.store);
  // The memo is passed on because the next run would otherwise get the one that this run began with.
  const next = makeContinueAsNewFunc<(input: RecordedInput) => Promise<Status>>({
    memo: workflowInfo().memo,
  });
  const { campaign, subscriberId, key } = snapshot.status;
  return next({
    campaign,
    subscriber: { id: subscriberId },
    key,
    store: snapshot.store,
    carried: { view: snapshot, inbox: signals.toCarried() },
  });
}
