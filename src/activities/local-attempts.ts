// A message's first attempt is a local activity, which spares Temporal half its work. But a workflow sees no signal
// while its local activity runs, so an attempt that is slow to reach its claim must not claim. It is handed over
// instead: the local activity returns nothing, the workflow records its signals and calls an ordinary activity, and
// that activity takes the attempt over where it stands. So the guards and the rendering are not repeated.

import { SECOND } from '../core/schedule/duration';
import type { Snapshot } from '../core/subscription/contract';
import type { ClaimGate, Runtime } from '../engine/runtime';
import { advance } from '../engine/subscriptions/advance';

/** How long an attempt may take to be rendered, and how long it waits for a connection that serves nobody. */
const PATIENCE = 2 * SECOND;
/** How long an attempt stays local in a queue for connections that is moving. */
const LONGEST_LOCAL = 6 * SECOND;
/** How long a handed-over attempt waits for its ordinary activity, which may have gone to another worker. */
const TAKE_OVER_WITHIN = 30 * SECOND;
/** A campaign whose attempt was slow uses ordinary activities for this long. */
const SLOW_FOR = 15 * SECOND;
/** Each local attempt holds one of the worker's workflow slots, and slow guards must not take them all. */
const MOST_UNRENDERED = 48;

export class LocalAttempts {
  private readonly slowAt = new Map<string, number>();
  private readonly handedOver = new Map<string, () => Promise<Snapshot>>();
  private unrendered = 0;
  private lastClaimAt = -Infinity;

  isSlow(campaign: string): boolean {
    return performance.now() - (this.slowAt.get(campaign) ?? -Infinity) < SLOW_FOR;
  }

  /** For an ordinary activity: the result of the workflow's handed-over attempt, if this worker has one. */
  takeOver(workflowId: string): Promise<Snapshot> | undefined {
    return this.handedOver.get(workflowId)?.();
  }

  /** For a local activity. Undefined if the message is left to an ordinary activity. */
  async attempt(runtime: Runtime, workflowId: string, campaign: string): Promise<Snapshot | undefined> {
    if (this.isSlow(campaign) || this.unrendered >= MOST_UNRENDERED) return undefined;
    const startedAt = performance.now();
    let stage: 'rendering' | 'queueing' | 'handed over' | 'claiming' = 'rendering';
    let leave: (nothing: undefined) => void;
    let forget = (): void => undefined;
    const left = new Promise<undefined>((resolve) => (leave = resolve));

    /** Resolves once an ordinary activity has taken the attempt over, or none is expected any more. */
    const handOver = (): Promise<void> =>
      new Promise((resolve) => {
        stage = 'handed over';
        forget = (): void => {
          clearTimeout(expiry);
          if (this.handedOver.get(workflowId) === resume) this.handedOver.delete(workflowId);
          resolve();
        };
        const resume = (): Promise<Snapshot> => {
          stage = 'claiming';
          forget();
          return running;
        };
        const expiry = setTimeout(forget, TAKE_OVER_WITHIN).unref();
        this.handedOver.set(workflowId, resume);
        leave(undefined);
      });

    const claimGate: ClaimGate = {
      // The attempt is never handed over before this point, or another worker could run a guard beside this one's.
      rendered: async () => {
        this.unrendered -= 1;
        stage = 'queueing';
        if (performance.now() - startedAt > PATIENCE) await handOver();
      },
      mayClaim: () => {
        if (stage === 'handed over') return false;
        stage = 'claiming';
        this.lastClaimAt = performance.now();
        return true;
      },
    };

    const watch = setInterval(() => {
      const now = performance.now();
      const stuck = now - Math.max(startedAt, stage === 'queueing' ? this.lastClaimAt : 0) > PATIENCE;
      if (!stuck && now - startedAt < LONGEST_LOCAL) return;
      if (stage !== 'claiming' || now - this.lastClaimAt > PATIENCE) this.slowAt.set(campaign, now);
      if (stage === 'queueing') void handOver();
    }, PATIENCE / 10);

    this.unrendered += 1;
    const running = advance({ ...runtime, claimGate }, workflowId, true).finally(() => {
      if (stage === 'rendering') this.unrendered -= 1;
      forget();
    });
    return Promise.race([running, left]).finally(() => clearInterval(watch));
  }
}
