import { CancellationScope, setHandler } from '@temporalio/workflow';
import { isOpen, SIGNALS, type Status, type SubscriptionInput } from '../core/subscription/contract';
import type { RecordedInput } from '../core/subscription/payloads';
import { continueAsNew, historyIsLong } from './continue-as-new';
import { dripStatus, dripUpdates } from './contract';
import { onSignal, onUpdate } from './handlers';
import { updateLabels } from './labels';
import { SignalQueue } from './signal-queue';
import { enrol, initialView, sendOrPlan, sleepUntilDue } from './steps';

/**
 * One person's run through one campaign. The workflow sleeps until the next drip is due or a signal comes, then calls
 * an activity, which sends what is due and says when to wake next. The store, not the workflow, keeps the progress.
 */
export async function dripSubscription(input: SubscriptionInput): Promise<Status> {
  const { store, carried } = (input ?? {}) as RecordedInput;
  const signals = new SignalQueue(carried?.inbox);
  let view = carried?.view ?? initialView(input, store);

  for (const name of SIGNALS) onSignal(name, (argument) => signals.add(name, argument));
  onUpdate(dripUpdates.unsubscribe.name, (argument) => signals.unsubscribe(argument));
  setHandler(dripStatus, () => view.status);
  CancellationScope.current().cancelRequested.catch(() => signals.add('end', 'cancelled in Temporal'));

  // A cancellation acts as the signal `end`, and the activities that carry that out must still run.
  return CancellationScope.nonCancellable(async () => {
    if (store === undefined) {
      view = await enrol(input);
      if (view.status.id === undefined) return view.status; // the person had opted out
    }
    while (isOpen(view.status.state) || view.wakeAt !== undefined || signals.hasUnreadSignals) {
      updateLabels(input, view);
      if (historyIsLong()) await continueAsNew(view, signals);
      const timerFired = await sleepUntilDue(view, signals);
      view = (await signals.runInterruptibly(view.store, () => sendOrPlan(view, timerFired))) ?? view;
    }
    updateLabels(input, view);
    return view.status;
  });
}
