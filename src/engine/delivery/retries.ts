// The one place that decides whether a message is tried again, and when. Temporal only keeps the wait.

import { createHash } from 'node:crypto';
import type { RetryPolicy } from '../../core/campaign/resolve';
import type { Outcome } from '../../core/message/contract';
import { DAY, SECOND } from '../../core/schedule/duration';
import { isAnotherRetrying } from '../../store/log/messages';
import type { MessageRow } from '../../store/schema';
import type { Runtime } from '../runtime';
import type { Delivery } from './delivery';

/** An attempt that certainly did not go (`retry`), or that may have gone (`uncertain`). */
type Failure = Extract<Outcome, { status: 'retry' | 'uncertain' }>;

type Counts = Pick<MessageRow, 'failures' | 'failing_since' | 'uncertain_attempts'>;

export type RetryDecision =
  | { status: 'retrying'; reason: string; at: number; counts: Counts }
  | { status: 'failed' | 'uncertain'; reason: string };

/** For a message that this worker's config lacks. A deploy may be under way, so it gets a day to arrive. */
export const WHILE_UNDEFINED: RetryPolicy = {
  initial: 30 * SECOND,
  max: 30 * SECOND,
  giveUpAfter: DAY,
  resendIfUncertain: false,
};

/** `row` is the message's row before this failure, if it has one yet. */
export async function decideRetry(
  { store, now: clock }: Runtime,
  { entry, policy, afresh }: Pick<Delivery, 'entry' | 'policy' | 'afresh'>,
  row: MessageRow | undefined,
  { status, reason }: Failure,
): Promise<RetryDecision> {
  const now = clock();
  const uncertain = status === 'uncertain';
  if (uncertain && !(row && mayResend(policy.resendIfUncertain, row))) return { status, reason };

  const earlier = afresh ? undefined : row;
  const counts = {
    failures: (earlier?.failures ?? 0) + 1,
    failing_since: earlier?.failing_since ?? now,
    uncertain_attempts: (row?.uncertain_attempts ?? 0) + Number(uncertain),
  };
  const jitter = (await isAnotherRetrying(store, entry.id)) ? jitterOf(entry.id, counts.failures) : 1;
  const at = nextAttemptAt(policy, counts, now, jitter);
  if (at !== undefined) return { status: 'retrying', reason, at, counts };
  return {
    status: counts.uncertain_attempts > 0 ? 'uncertain' : 'failed',
    reason: counts.failures > 1 ? `gave up after ${counts.failures} attempts: ${reason}` : reason,
  };
}

/**
 * Whether an attempt that may have gone is made again. An action runs until it is known to have run. A message with
 * `ifUncertain: 'resend'` gets one more attempt, so that a server which never answers gets two copies at most.
 */
export function mayResend(resendIfUncertain: boolean, { channel, uncertain_attempts }: MessageRow): boolean {
  return channel === 'action' || (resendIfUncertain && uncertain_attempts === 0);
}

/** The time of the next attempt after a failure at `failedAt`. Undefined when it is time to give up. */
export function nextAttemptAt(
  { initial, max, giveUpAfter }: RetryPolicy,
  { failures, failing_since }: Pick<Counts, 'failures' | 'failing_since'>,
  failedAt: number,
  jitter = 1,
): number | undefined {
  const deadline = (failing_since ?? failedAt) + giveUpAfter;
  if (failedAt >= deadline) return undefined;
  const wait = Math.min(max, initial * 2 ** (failures - 1));
  return Math.min(deadline, failedAt + Math.ceil(wait * jitter));
}

/**
 * The share of its wait that a message keeps, from a fifth to all of it. Messages that fail together would otherwise
 * come back together and be throttled again. A message that fails alone waits exactly as its policy says.
 */
function jitterOf(id: string, failures: number): number {
  const digest = createHash('sha256').update(`${id} ${failures}`).digest();
  return 0.2 + 0.8 * (digest.readUInt32BE() / 2 ** 32);
}
