import { isDeepStrictEqual } from 'node:util';
import type { Verdict } from '../campaign/verdicts';
import { changeSubscription } from '../store/subscriptions';
import { applyCommand } from '../subscription/commands';
import { type Subscription, withProgress } from '../subscription/subscription';
import { contextOf } from './context';
import { askHooks, hasHook, tellHooks } from './hooks';
import { save, Stale, type Turn } from './turn';

/** Calls the hooks that a subscription is owed. They are saved as owed before, and as called after. */
export async function callOwedHooks(turn: Turn, subscription: Subscription): Promise<Subscription> {
  const { runtime, campaign } = turn;
  const owed = subscription.progress.hooks;
  if (!owed.some(({ name }) => hasHook(campaign.hooks, name)))
    return withProgress(subscription, { hooks: [] });

  const saved = await save(runtime, subscription);
  let refusal: Verdict | undefined;
  for (const { name, drip = '', occurrence = 0, reason, status } of owed) {
    const context = { ...contextOf(await turn.scene(), drip, occurrence, runtime.now()), reason };
    if (name === 'beforeSubscribe') refusal = checked(await askHooks(runtime, campaign.hooks, name, context));
    else if (name === 'onError')
      await tellHooks(runtime, campaign.hooks, name, {
        ...context,
        error: new Error(reason),
        status: status ?? 'failed',
      });
    else if (!refusal) await tellHooks(runtime, campaign.hooks, name, context);
  }

  // A hook may itself have changed the subscription, through the client. It must not be called again for that.
  const called = await changeSubscription(runtime.store, saved, (stored) => {
    const same = isDeepStrictEqual(
      stored.progress.hooks.slice(0, owed.length),
      JSON.parse(JSON.stringify(owed)),
    );
    const hooks = stored.progress.hooks.slice(same ? owed.length : 0);
    if (!refusal) return withProgress(stored, { hooks });
    return withProgress(applyCommand(stored, { name: 'end', reason: refusal.reason }, runtime.now()), {
      hooks,
      refused: true,
    });
  });
  if (called?.revision !== saved.revision) throw new Stale();
  return called;
}

function checked(verdict: Verdict | undefined): Verdict | undefined {
  if (verdict?.verdict !== 'postpone' && verdict?.verdict !== 'unsubscribe') return verdict;
  throw new Error(`beforeSubscribe returned ${verdict.verdict}(); allowed: nothing, true, false or end()`);
}
