import type { Runtime } from '../runtime';
import { MINUTE, SECOND } from '../schedule/duration';
import type { View } from '../subscription/contract';
import { advance } from './advance';

/** How long a local attempt has to reach its claim. A signal that comes meanwhile cannot be seen. */
const ALLOWANCE = 2 * SECOND;

/**
 * A message's first attempt is a local activity, which spares Temporal half its work. But a local activity keeps
 * signals from its workflow, so one that is slow to reach its claim gives up the right to, and the workflow calls an
 * ordinary activity. A campaign that has been slow goes straight to those for a while.
 */
export class QuickSends {
  private readonly slowAt = new Map<string, number>();

  isSlow(campaign: string): boolean {
    return performance.now() - (this.slowAt.get(campaign) ?? -Infinity) < MINUTE / 4;
  }

  /** Undefined if it has left the message to an ordinary activity. */
  async attempt(runtime: Runtime, workflowId: string, campaign: string): Promise<View | undefined> {
    if (this.isSlow(campaign)) return undefined;
    let stage: 'preparing' | 'claiming' | 'given up' = 'preparing';
    const mayClaim = (): boolean => {
      if (stage === 'preparing') stage = 'claiming';
      return stage === 'claiming';
    };
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.slowAt.set(campaign, performance.now());
        if (stage === 'claiming') return;
        stage = 'given up';
        resolve(undefined);
      }, ALLOWANCE);
      advance({ ...runtime, mayClaim }, workflowId, true)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }
}
