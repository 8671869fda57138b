import type { Campaign } from '../core/campaign/campaign';
import { reasonSchema } from '../core/campaign/campaign-fields';
import type { Broadcast } from '../core/campaign/define-broadcast';
import { campaignScope } from '../core/consent';
import { options, validate } from '../core/validate';
import { wakeAfterLift } from '../engine/inbound/consent-waking';
import { loadContact } from '../engine/people';
import type { Runtime } from '../engine/runtime';
import { assertSameStore } from '../engine/same-store';
import { wakeAll } from '../engine/subscriptions/waking';
import { addSuppression, type ConsentChange, liftSuppression } from '../store/consent/changes';
import { subscriptionsOf } from '../store/subscriptions/subscriptions';
import { campaignId, findTarget, peopleNamed } from './lookup';

type Consent = (
  campaign: Campaign | Broadcast | string,
  subscriberId: string,
  options?: { reason?: string },
) => Promise<{ changed: boolean }>;

export interface ConsentCalls {
  /** Opts a person and their addresses out of a campaign, under every key, whether or not they are subscribed. */
  unsubscribe: Consent;
  /** Lifts that campaign's opt-out, and neither another nor a block of yours. The sequence goes on after what was already sent. */
  resubscribe: Consent;
}

export function consentCalls(runtime: Runtime): ConsentCalls {
  const call =
    (name: 'unsubscribe' | 'resubscribe'): Consent =>
    async (campaign, idOrAddress, given) => {
      const { reason } = validate(
        options({ reason: reasonSchema }),
        given ?? {},
        `${name}()`,
        'invalid-input',
      );
      const id = await campaignId(runtime, campaign);
      // An opt-out written to the wrong store would stop nothing.
      await assertSameStore(runtime);
      let changed = false;
      for (const subscriberId of await peopleNamed(runtime, idOrAddress)) {
        const theirs = await subscriptionsOf(runtime.store, subscriberId);
        if (!theirs.some((subscription) => subscription.campaign === id))
          await findTarget(runtime, { campaign: id, subscriberId });
        const contact = await loadContact(runtime, subscriberId);
        const change = { contact, scope: campaignScope(id), kind: 'unsubscribe', source: 'api', reason };
        const result = await changeConsent(runtime, name === 'unsubscribe' ? 'add' : 'lift', change);
        changed ||= result.changed;
      }
      return { changed };
    };
  return { unsubscribe: call('unsubscribe'), resubscribe: call('resubscribe') };
}

/** Commits the change, then wakes the workflows that it concerns. */
export async function changeConsent(
  runtime: Runtime,
  what: 'add' | 'lift',
  change: ConsentChange,
): Promise<{ changed: boolean }> {
  const result = await (what === 'add' ? addSuppression : liftSuppression)(
    runtime.store,
    change,
    runtime.now(),
  );
  await (what === 'add' ? wakeAll(runtime, result.affected, 'unsubscribe') : wakeAfterLift(runtime, result));
  return { changed: result.changed };
}
