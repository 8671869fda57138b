import { CancellationScope, continueAsNew, isCancellation, sleep, workflowInfo } from '@temporalio/workflow';
import type { MessageWorkflowInput } from '../core/subscription/payloads';
import { literal } from '../core/subscription/summaries';
import { activities, RETRYING } from './activities';

/** Sends one message that no subscription is driving, and returns the status that it ended with. */
export async function dripMessage(input: MessageWorkflowInput): Promise<string> {
  const { id, store, name } = input;
  let view: { status: string; wakeAt?: number; error?: string } = {
    status: 'scheduled',
    wakeAt: input.dueAt,
  };
  try {
    while (view.wakeAt !== undefined) {
      if (workflowInfo().continueAsNewSuggested)
        await continueAsNew<typeof dripMessage>({ ...input, dueAt: view.wakeAt });
      if (view.wakeAt > Date.now())
        await sleep(view.wakeAt - Date.now(), { summary: `Wait for ${literal(name)}` });
      const options = { summary: `Send ${literal(name)}`, ...(view.error !== undefined && RETRYING) };
      view = await activities.dripDeliver.executeWithOptions(options, [
        { id, store, knownError: view.error },
      ]);
    }
  } catch (error) {
    if (!isCancellation(error) && !CancellationScope.current().consideredCancelled) throw error;
    view = await CancellationScope.nonCancellable(() => activities.dripDeliver({ id, store, cancel: true }));
  }
  return view.status;
}
