import { CancellationScope, defineSignal, setHandler, sleep, workflowInfo } from '@temporalio/workflow';
import { type Signal, type SignalName, SIGNALS } from '../subscription/contract';
import { localActivities } from './activities';

const BATCH = 100;

/** What an inbox takes along at continue-as-new. */
export interface InboxState {
  /** Something has come since the last activity began, so the plan may be out of date. */
  stirred: boolean;
  /** Signals that the store has yet to record. */
  unheard: Signal[];
  received: number;
}

/** Takes in signals and the UI's Cancel. It judges nothing: the activity that records a signal checks it. */
export class Inbox {
  /** Tells whatever is waiting of a signal. The SDK's `condition` would do, at some thirty promises a wait. */
  private notify?: () => void;

  constructor(readonly state: InboxState = { stirred: true, unheard: [], received: 0 }) {
    for (const name of SIGNALS)
      setHandler(defineSignal<[unknown]>(name), (argument) => this.receive(name, argument));
    CancellationScope.current().cancelRequested.catch(() => this.receive('end', 'cancelled in Temporal'));
  }

  private receive(name: SignalName, argument: unknown): void {
    this.state.stirred = true;
    this.notify?.();
    // Our client commits to the store first, so its signals need only wake the workflow, however late or often they come.
    if ((argument as { recorded?: unknown } | null | undefined)?.recorded === true) return;
    const receipt = `${workflowInfo().firstExecutionRunId}:${this.state.received++}:${name}`;
    this.state.unheard.push({ name, argument, receipt, at: Date.now() });
  }

  /** Commits waiting signals to the store, where the claim of any message in flight will meet them. */
  async record(store: string): Promise<void> {
    // Only those that are here now: a flood must not keep the workflow from its continue-as-new.
    for (let left = this.state.unheard.length; left > 0; left -= BATCH) {
      const signals = this.state.unheard.slice(0, BATCH);
      await localActivities.dripHear({ store, signals });
      this.state.unheard.splice(0, signals.length);
    }
  }

  /** Resolves at the next signal. */
  next(): Promise<void> {
    return new Promise((resolve) => (this.notify = resolve));
  }

  /** Sleeps until a signal comes, or for `ms`. True if it slept to the end and none came, even at the same time. */
  sleep(ms: number, summary: string): Promise<boolean> {
    const scope = new CancellationScope();
    this.notify = () => scope.cancel();
    return scope
      .run(() => sleep(ms, { summary }))
      .then(
        () => !this.state.stirred,
        (error: unknown) => {
          if (!scope.consideredCancelled) throw error;
          return false;
        },
      );
  }

  /** Runs an activity. If a signal comes meanwhile, records it and cuts any retry wait short; then there may be no result. */
  async interrupting<T>(store: string, run: () => Promise<T>): Promise<T | undefined> {
    if (this.state.unheard.length > 0) await this.record(store);
    this.state.stirred = this.state.unheard.length > 0;
    const scope = new CancellationScope();
    const running = scope.run(run);
    let over = false;
    const finish = (): void => {
      over = true;
      this.notify?.();
    };
    running.then(finish, finish);
    while (!over) {
      if (this.state.stirred) scope.cancel();
      await (this.state.unheard.length > 0 ? this.record(store) : this.next());
    }
    return running.catch((error: unknown) => {
      if (!scope.consideredCancelled) throw error;
      return undefined;
    });
  }
}
