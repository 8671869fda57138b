import { partyFor } from '../activities/context';
import type { Campaign } from '../campaign/campaign';
import { reasonSchema } from '../campaign/fields';
import type { Runtime } from '../runtime';
import { type ConsentChange, addSuppression, liftSuppression } from '../store/consent';
import { campaignScope } from '../store/suppressions';
import { subscriptionsOf } from '../store/subscriptions';
import { wakeAll } from '../temporal/waking';
import { options, validate } from '../validate';
import { findTarget, targetOf } from './lookup';

type Consent = (
  campaign: Campaign | string,
  subscriberId: string,
  options?: { reason?: string },
) => Promise<{ changed: boolean }>;

export interface ConsentCalls {
  /** Opts a person and their addresses out of a campaign, under every key, whether or not they are subscribed. */
  unsubscribe: Consent;
  /** Lifts that campaign's opt-out, and no other. The sequence goes on after what was already sent. */
  resubscribe: Consent;
}

export function consentCalls(runtime: Runtime): ConsentCalls {
  const call =
    (name: 'unsubscribe' | 'resubscribe'): Consent =>
    async (campaign, subscriberId, given) => {
      const { reason } = validate(
        options({ reason: reasonSchema }),
        given ?? {},
        `${name}()`,
        'invalid-input',
      );
      const target = await targetOf(runtime, campaign, subscriberId, undefined);
      const theirs = await subscriptionsOf(runtime.store, target.subscriberId);
      // An opt-out written to the wrong store would stop nothing.
      if (!theirs.some((subscription) => subscription.campaign === target.campaign))
        await findTarget(runtime, target);
      const party = await partyFor(runtime, target.subscriberId);
      return changeConsent(runtime, name === 'unsubscribe' ? 'add' : 'lift', {
        party,
        scope: campaignScope(target.campaign),
        source: 'api',
        reason,
      });
    };
  return { unsubscribe: call('unsubscribe'), resubscribe: call('resubscribe') };
}

/** Commits the change, then wakes the workflows that it concerns. */
export async function changeConsent(
  runtime: Runtime,
  what: 'add' | 'lift',
  change: ConsentChange,
): Promise<{ changed: boolean }> {
  const { changed, affected } = await (what === 'add' ? addSuppression : liftSuppression)(
    runtime.store,
    change,
    runtime.now(),
  );
  await wakeAll(runtime, affected, what === 'add' ? 'unsubscribe' : 'resume');
  return { changed };
}
