// Obeys a guard's `unsubscribe()` for a message that no subscription is driving.

import type { Context } from '../../core/campaign/context';
import { addSuppression } from '../../store/consent/changes';
import { campaignScope, contactOf } from '../../store/consent/suppressions';
import { loadContact } from '../context';
import type { Runtime } from '../runtime';
import { wakeAll } from '../subscriptions/waking';

/** Opts the person out of the message's campaign. Outside a campaign there is nothing to opt out of. */
export async function optOutByVerdict(
  runtime: Runtime,
  { campaign, subscriber }: Context,
  reason: string | undefined,
): Promise<void> {
  if (campaign === undefined) return;
  const known = await loadContact(runtime, subscriber.id);
  const addresses = [...new Set([...known.addresses, ...contactOf(subscriber).addresses])];
  const change = {
    contact: { ...known, addresses },
    scope: campaignScope(campaign),
    source: 'verdict',
    reason,
  };
  const { affected } = await addSuppression(runtime.store, change, runtime.now());
  await wakeAll(runtime, affected, 'unsubscribe');
}
