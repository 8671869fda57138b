import { ApplicationFailure, CancellationScope, patched, sleep, workflowInfo } from '@temporalio/workflow';
import type { Signal, SignalName } from '../core/subscription/contract';
import type { Activities, CarriedSignals } from '../core/subscription/payloads';
import { activities, localActivities, URGENT } from './activities';

const BATCH = 100;

/**
 * Holds a subscription's signals until the store has recorded them, and ends the workflow's waits when one comes.
 * The queue checks nothing: the activity that records a signal does.
 */
export class SignalQueue {
  /** A signal has come since the last activity began, so the plan may be out of date. */
  hasUnreadSignals: boolean;
  private readonly unrecorded: Signal[];
  private receipts: number;
  /** For each signal that came as an Update, the function that answers its caller. */
  private readonly replies = new Map<Signal, (recorded: boolean) => void>();
  /** Ends the current wait. The SDK's `condition` would do, at some thirty promises a wait. */
  private endWait?: () => void;

  constructor(carried?: CarriedSignals) {
    this.hasUnreadSignals = carried?.stirred ?? true;
    this.unrecorded = carried?.unheard ?? [];
    this.receipts = carried?.received ?? 0;
  }

  add(name: SignalName, argument: unknown): void {
    // Our client commits to the store first, so its signals need only wake the workflow, however late or often they come.
    if ((argument as { recorded?: unknown } | null | undefined)?.recorded === true) this.wake();
    else this.enqueue(name, argument);
  }

  /** Resolves once the store has the opt-out. Only the reason is read, so that no argument can make it count for nothing. */
  async unsubscribe(argument: unknown): Promise<void> {
    const reason =
      typeof argument === 'string' ? argument : (argument as { reason?: unknown } | null)?.reason;
    const signal = this.enqueue('unsubscribe', { reason });
    if (await new Promise<boolean>((resolve) => this.replies.set(signal, resolve))) return;
    throw ApplicationFailure.nonRetryable(
      'No opt-out was recorded, because this subscription is not in the store',
      'not-found',
    );
  }

  /** Sleeps until a signal comes, or for `ms`. True if the timer fired and no signal came, even at the same time. */
  sleep(ms: number, summary: string): Promise<boolean> {
    const scope = new CancellationScope();
    this.endWait = () => scope.cancel();
    return scope
      .run(() => sleep(ms, { summary }))
      .then(
        () => !this.hasUnreadSignals,
        (error: unknown) => {
          if (!scope.consideredCancelled) throw error;
          return false;
        },
      );
  }

  nextSignal(): Promise<void> {
    return new Promise((resolve) => (this.endWait = resolve));
  }

  /**
   * Records the queued signals, then runs an activity. A signal that comes meanwhile is recorded too, and cancels the
   * activity's wait for a retry. The result is undefined if the activity was cancelled.
   */
  async runInterruptibly<T>(store: string, activity: () => Promise<T>): Promise<T | undefined> {
    if (this.unrecorded.length > 0) await this.record(store);
    this.hasUnreadSignals = this.unrecorded.length > 0;
    const scope = new CancellationScope();
    const running = scope.run(activity);
    let finished = false;
    const finish = (): void => {
      finished = true;
      this.endWait?.();
    };
    running.then(finish, finish);
    while (!finished) {
      if (this.hasUnreadSignals) scope.cancel();
      await (this.unrecorded.length > 0 ? this.record(store) : this.nextSignal());
    }
    return running.catch((error: unknown) => {
      if (!scope.consideredCancelled) throw error;
      return undefined;
    });
  }

  /** Records the queued signals before a continue-as-new. An Update cannot be carried over, so each is answered first. */
  async flush(store: string): Promise<void> {
    do await this.record(store);
    while (this.replies.size > 0);
  }

  toCarried(): CarriedSignals {
    return { stirred: this.hasUnreadSignals, unheard: this.unrecorded, received: this.receipts };
  }

  private wake(): void {
    this.hasUnreadSignals = true;
    this.endWait?.();
  }

  private enqueue(name: SignalName, argument: unknown): Signal {
    const receipt = `${workflowInfo().firstExecutionRunId}:${this.receipts++}:${name}`;
    const signal = { name, argument, receipt, at: Date.now() };
    this.unrecorded.push(signal);
    this.wake();
    return signal;
  }

  /** Commits the queued signals to the store, where the claim of any message in flight will meet them. */
  private async record(store: string): Promise<void> {
    // Only the signals that are here now: a flood must not keep the workflow from its continue-as-new.
    for (let left = this.unrecorded.length; left > 0; left -= BATCH) {
      const request = { store, signals: this.unrecorded.slice(0, BATCH) };
      let result: Awaited<ReturnType<Activities['dripHear']>>;
      try {
        result = await localActivities.dripHear(request);
      } catch (error) {
        // The retries of a local activity add to the history. Those of an ordinary one do not, and the UI shows them.
        if (!patched('record-signals-in-an-activity')) throw error;
        result = await activities.dripHear.executeWithOptions({ summary: 'Record signals', ...URGENT }, [
          request,
        ]);
      }
      for (const signal of this.unrecorded.splice(0, request.signals.length)) {
        this.replies.get(signal)?.(!result?.notFound);
        this.replies.delete(signal);
      }
    }
  }
}
