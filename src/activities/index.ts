import { ApplicationFailure, Context } from '@temporalio/activity';
import { hasCode, messageOf, SlowdripError } from '../core/errors';
import { redact } from '../core/redact';
import type { Runtime } from '../engine/runtime';
import { SECOND } from '../core/schedule/duration';
import type { View } from '../core/subscription/contract';
import type { Activities, ActivityRequest } from '../core/subscription/payloads';
import { checkStore } from '../engine/subscriptions/waking';
import { advance } from '../engine/subscriptions/advance';
import { enrolWorkflow } from '../engine/subscriptions/enrol';
import { runHousekeeping } from '../engine/upkeep/housekeeping';
import { sendFromOutbox } from '../engine/delivery/outbox';
import { LocalAttempts } from './local-attempts';
import { refuelPage } from '../engine/subscriptions/refuel';
import { recordSignals } from '../engine/subscriptions/signals';

/** What the worker learnt of its namespace when it started. */
interface Namespace {
  searchable: boolean;
  /** The error, if the task queue belongs to another store. */
  misplaced: string | undefined;
}

/** The only code under activities/ that knows it is running on Temporal. */
export function buildActivities(shared: Runtime, { searchable, misplaced }: Namespace): Activities {
  const localAttempts = new LocalAttempts();
  const labelled = (view: View): View => ({
    ...view,
    searchable,
    quick: view.quick && !localAttempts.isSlow(view.status.campaign),
  });

  async function run<T>(
    { store, at = 0 }: { store?: string; at?: number },
    work: (runtime: Runtime, workflowId: string) => Promise<T>,
  ): Promise<T> {
    const context = Context.current();
    const { currentAttemptScheduledTimestampMs, workflowExecution, isLocal } = context.info;
    // Under time skipping the server's clock is ahead of this machine's, and it is the one that timers go by.
    const ahead = Math.max(0, Math.max(at, currentAttemptScheduledTimestampMs) - shared.now());
    const runtime = { ...shared, now: () => shared.now() + ahead };
    const heartbeat = isLocal ? undefined : setInterval(() => context.heartbeat(), 4 * SECOND);
    try {
      checkStore(runtime, store);
      return await work(runtime, workflowExecution?.workflowId ?? '');
    } catch (error) {
      if (error instanceof ApplicationFailure) throw error;
      const final = hasCode(error, 'invalid-input') || hasCode(error, 'refused');
      const message = redact(messageOf(error));
      shared.log[final ? 'warn' : 'error'](
        { activity: context.info.activityType, error: message },
        'An activity failed',
      );
      throw ApplicationFailure.create({
        message,
        type: (error as { code?: string }).code ?? 'Error',
        nonRetryable: final,
      });
    } finally {
      clearInterval(heartbeat);
    }
  }

  const advancing = (maySend: boolean) => (request: ActivityRequest) =>
    run(request, async (runtime, workflowId) => {
      const handedOver = maySend ? localAttempts.takeOver(workflowId) : undefined;
      const view = await (handedOver ?? advance(runtime, workflowId, maySend));
      const { waiting } = view.status;
      if (waiting?.for === 'error') retryIfKnown(request, waiting.detail);
      if (waiting?.for === 'retry' && maySend && view.wakeAt)
        retryIfKnown(request, waiting.detail, view.wakeAt - runtime.now());
      return labelled(view);
    });

  return {
    dripEnrol: ({ input, receipt }) =>
      run({}, (runtime, workflowId) => {
        // A bare start names no store to check ours against, and the wrong one would miss the person's opt-outs.
        if (misplaced) throw new SlowdripError('store-mismatch', misplaced);
        return enrolWorkflow(runtime, workflowId, receipt, input);
      }),
    dripPlan: advancing(false),
    dripSend: (request) =>
      request.at === undefined
        ? advancing(true)(request)
        : run(request, async (runtime, workflowId) => {
            const view = await localAttempts.attempt(runtime, workflowId, request.campaign);
            return view && labelled(view);
          }),
    dripHear: (request) =>
      run(request, (runtime, workflowId) => recordSignals(runtime, workflowId, request.signals)),
    dripDeliver: (request) =>
      run(request, async (runtime) => {
        const view = await sendFromOutbox(runtime, request.id, { cancel: request.cancel });
        if (view.wakeAt) retryIfKnown(request, view.error, view.wakeAt - runtime.now());
        return view;
      }),
    dripRefuelPage: (request) => run(request, (runtime) => refuelPage(runtime, request)),
    dripTidy: ({ first }) => run({}, (runtime) => runHousekeeping(runtime, first)),
    dripReadMail: () =>
      run({}, async (runtime) =>
        runtime.settings.config.mailbox
          ? (await import('../engine/inbound/poll')).pollMailbox(runtime)
          : { more: false, noMailbox: true as const },
      ),
  };
}

/**
 * A new error is returned to the workflow, so that its `status` query and the UI can tell of it. The same one again
 * fails the activity: Temporal then retries it, in plain sight and without adding to the history.
 */
function retryIfKnown({ knownError }: ActivityRequest, error: string | undefined, wait?: number): void {
  if (error === undefined || error !== knownError) return;
  throw ApplicationFailure.create({
    message: error,
    type: 'Retrying',
    nextRetryDelay: wait && Math.max(1, Math.ceil(wait)),
    category: 'BENIGN',
  });
}
