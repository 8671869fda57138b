import type { ResolvedCampaign } from '../../core/campaign/resolve';
import type { Subscription } from '../../core/subscription/subscription';
import { saveProgress } from '../../store/subscriptions/subscriptions';
import type { BaseContext } from '../context';
import type { Runtime } from '../runtime';

/**
 * One activity's work on one subscription. It reads the row once, works on a copy, and saves only if the row is
 * still as it read it. So a stop, an event or a second worker turns the whole of it away, and it begins again.
 */
export interface WakeUp {
  runtime: Runtime;
  campaign: ResolvedCampaign;
  /** Loaded at first use. */
  baseContext(): Promise<BaseContext>;
}

/** The subscription has changed since this turn read it. */
export class Stale extends Error {}

export async function save({ store }: Runtime, subscription: Subscription): Promise<Subscription> {
  const saved = await saveProgress(store, subscription);
  if (!saved) throw new Stale();
  return saved;
}
