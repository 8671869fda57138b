// What becomes of a message that is held back with no attempt, because its campaign is paused.

import { DAY, HOUR, MINUTE, SECOND } from '../../core/schedule/duration';
import type { CampaignPause } from '../../store/campaign-pauses';
import { writeUnsent } from '../../store/log/messages';
import type { Runtime } from '../runtime';
import type { Delivery, DeliveryResult } from './delivery';

/** Time spent paused does not count toward giving up, so the message's failures are forgotten. */
export async function waitForResume(
  runtime: Runtime,
  { entry, subscription }: Delivery,
  pause: CampaignPause,
): Promise<DeliveryResult> {
  const now = runtime.now();
  const reason = 'the campaign is paused';
  await writeUnsent(
    runtime.store,
    entry,
    { status: 'scheduled', reason, failures: 0, failing_since: null },
    now,
  );
  // A resume wakes subscriptions, which look again only in case that fails. Nothing wakes any other message.
  const [least, most] = subscription ? [HOUR, DAY] : [5 * SECOND, 5 * MINUTE];
  const wait = Math.min(most, Math.max(least, Math.round((now - pause.at) / 4)));
  const detail = pause.reason?.slice(0, 500);
  return { result: 'waiting', at: now + wait, waiting: { for: 'campaign', detail } };
}
