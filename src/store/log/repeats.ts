// A message whose answer was lost is repeated under the same idempotency key, where its provider takes one. While it
// waits for that, it may have gone already. So it must never be claimed under another key, nor end as `skipped` or
// `failed`, both of which can be claimed again. The conditions here keep those two rules in every write.

import { type RawBuilder, sql } from 'kysely';
import type { MessageRow, MessageStatus } from '../schema';
import type { Store } from '../store';

/** A message that waits for an attempt. It is an expression, so that a planner passes over the indexes on `status`. */
export const UNCLAIMED = sql<boolean>`status || '' in ('scheduled', 'retrying')`;

/** A `retry` clears the claim, and so frees the message to take a new key. */
const MAY_HAVE_GONE = sql<boolean>`(slowdrip_messages.repeat_key is not null
  and slowdrip_messages.claim is not null and slowdrip_messages.uncertain_attempts > 0)`;

/** Whether an attempt under the row's idempotency key was never answered, and no repeat has settled it. */
export function mayHaveGone({ status, repeat_key, claim, uncertain_attempts }: MessageRow): boolean {
  return status !== 'sent' && repeat_key !== null && claim !== null && uncertain_attempts > 0;
}

export function repeatStopped(why: string | null | undefined): string {
  return `its answer was lost, and it could not be repeated${why ? `: ${why}` : ''}`;
}

/** The columns of an update that ends a message as `status`, or as `uncertain` if it may have gone. */
export function unlessMayHaveGone(
  status: 'skipped' | 'failed',
  reason: string | null = null,
): { status: RawBuilder<MessageStatus>; reason: RawBuilder<string | null> } {
  return {
    status: sql`case when ${MAY_HAVE_GONE} then 'uncertain' else ${status} end`,
    reason: sql`case when ${MAY_HAVE_GONE} then ${repeatStopped(reason)} else ${reason} end`,
  };
}

/** For an update that drops a message's `input`. One that ends `uncertain` keeps its input for `retry`. */
export const INPUT_IF_MAY_HAVE_GONE = sql<
  string | null
>`case when ${MAY_HAVE_GONE} then slowdrip_messages.input end`;

/** The condition on which a row may be claimed with this key, or with none. */
export function claimableWith(key: string | null | undefined): RawBuilder<boolean> {
  return sql`(not ${MAY_HAVE_GONE} or slowdrip_messages.repeat_key = ${key ?? ''})`;
}

/** Ends as `uncertain` those of a subscription's messages that wait for a repeat. */
export async function stopRepeats(
  { db }: Store,
  owner: { id: string; subscriber: { id: string } },
  why: string,
  now: number,
): Promise<void> {
  await db
    .updateTable('slowdrip_messages')
    .set({ status: 'uncertain', reason: repeatStopped(why), updated_at: now, check_at: null })
    .where('subscriber_id', '=', owner.subscriber.id)
    .where('subscription_id', '=', owner.id)
    .where(UNCLAIMED)
    .where(MAY_HAVE_GONE)
    .execute();
}
