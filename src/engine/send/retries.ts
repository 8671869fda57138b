// The one place that decides whether a message is tried again, and when. Temporal only keeps the wait.

import { createHash } from 'node:crypto';
import type { RetryPolicy } from '../../core/campaign/resolve';
import type { Answer } from '../../core/message/contract';
import { DAY, MINUTE, SECOND } from '../../core/schedule/duration';
import { isAnotherRetrying } from '../../store/log/messages';
import type { Counts } from '../../store/log/settle';
import type { MessageRow } from '../../store/schema';
import type { Runtime } from '../runtime';
import type { BreakerOpen } from './breaker';
import { partsOfShared } from './keys';
import type { Outgoing } from './outgoing';

/** An attempt that certainly did not go (`retry`), or that may have gone (`uncertain`). */
type Failure = Extract<Answer, { status: 'retry' | 'uncertain' }>;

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
  { entry, retry: policy }: Pick<Outgoing, 'entry' | 'retry'>,
  row: MessageRow | undefined,
  { status, reason, retryAfter = 0, keyConflict }: Failure,
): Promise<RetryDecision> {
  const now = clock();
  const uncertain = status === 'uncertain';
  if (uncertain && (keyConflict || !row || !mayResend(policy.resendIfUncertain, row)))
    return { status, reason };

  const counts = {
    failed_attempts: (row?.failed_attempts ?? 0) + 1,
    failing_since: row?.failing_since ?? now,
    uncertain_attempts: (row?.uncertain_attempts ?? 0) + Number(uncertain),
  };
  // The messages of a shared request come back together, since they are repeated together.
  const shared = uncertain || row?.may_have_gone ? partsOfShared(row?.idempotency_key)?.nonce : undefined;
  const isCrowded = shared !== undefined || (await isAnotherRetrying(store, entry.id));
  const jitter = isCrowded ? jitterOf(shared ?? entry.id, counts.failed_attempts) : 1;
  const at = Math.max(nextAttemptAt(policy, counts, now, jitter) ?? Infinity, now + retryAfter);
  if (at <= counts.failing_since + policy.giveUpAfter && at < keyExpiry(row, uncertain))
    return { status: 'retrying', reason, at, counts };
  return {
    status: givenUpAs(counts, row),
    reason:
      counts.failed_attempts > 1 ? `gave up after ${counts.failed_attempts} attempts: ${reason}` : reason,
  };
}

/**
 * For a message that an open breaker held back. The wait counts toward `giveUpAfter`, but not as an attempt. Messages
 * come back spread out after the next probe, and more widely as the outage goes on. The first to come back is the probe.
 */
export function decideWait(
  { entry, retry: policy }: Pick<Outgoing, 'entry' | 'retry'>,
  row: MessageRow | undefined,
  { since, probeAt, reason }: BreakerOpen,
  now: number,
): RetryDecision {
  const counts = {
    failed_attempts: row?.failed_attempts ?? 0,
    failing_since: row?.failing_since ?? now,
    uncertain_attempts: row?.uncertain_attempts ?? 0,
  };
  const deadline = Math.min(counts.failing_since + policy.giveUpAfter, keyExpiry(row, false));
  if (now >= deadline)
    return { status: givenUpAs(counts, row), reason: `gave up waiting for the provider: ${reason}` };
  const spread = Math.min(Math.max(10 * SECOND, (now - since) / 4), Math.max(SECOND, policy.max / 2));
  const at = Math.max(now, probeAt) + Math.ceil(spread * jitterOf(entry.id, probeAt));
  return {
    status: 'retrying',
    reason: `waiting for the provider: ${reason}`,
    at: Math.min(at, deadline),
    counts,
  };
}

/** A message that is given up has not `failed` if any of its attempts may have sent it. */
function givenUpAs(counts: Counts, row: MessageRow | undefined): 'uncertain' | 'failed' {
  return counts.uncertain_attempts > 0 || row?.may_have_gone ? 'uncertain' : 'failed';
}

/** When it is too late to repeat a message under its idempotency key. Infinity if the message needs no repeat. */
function keyExpiry(row: MessageRow | undefined, answerLost: boolean): number {
  return row && (answerLost || row.may_have_gone) ? (row.repeat_until ?? Infinity) : Infinity;
}

/**
 * Whether an attempt that may have gone is made again. An action runs until it is known to have run, and so does an
 * attempt with an idempotency key. A message with `ifUncertain: 'resend'` gets one more attempt, so that a server
 * which never answers gets two copies at most.
 */
export function mayResend(
  resendIfUncertain: boolean,
  { channel, uncertain_attempts, idempotency_key }: MessageRow,
): boolean {
  return channel === 'action' || idempotency_key !== null || (resendIfUncertain && uncertain_attempts === 0);
}

/** The time of the next attempt after a failure at `failedAt`. Undefined when it is time to give up. */
export function nextAttemptAt(
  { initial, max, giveUpAfter }: RetryPolicy,
  { failed_attempts, failing_since }: Pick<Counts, 'failed_attempts' | 'failing_since'>,
  failedAt: number,
  jitter = 1,
): number | undefined {
  const deadline = (failing_since ?? failedAt) + giveUpAfter;
  if (failedAt >= deadline) return undefined;
  const wait = Math.min(max, initial * 2 ** (failed_attempts - 1));
  return Math.min(deadline, failedAt + Math.ceil(wait * jitter));
}

/**
 * The share of its wait that a message keeps, from a fifth to all of it. Messages that fail together would otherwise
 * come back together and be throttled again. A message that fails alone waits exactly as its policy says.
 */
function jitterOf(id: string, round: number): number {
  const digest = createHash('sha256').update(`${id} ${round}`).digest();
  return 0.2 + 0.8 * (digest.readUInt32BE() / 2 ** 32);
}

/**
 * Repeats a write to the store for up to five minutes. Only this process knows how its claim ended, and if it gave up
 * during a short outage of the store, the message would be `uncertain`.
 */
export async function keepTrying<T>({ now, sleep }: Runtime, write: () => Promise<T>): Promise<T> {
  for (const deadline = now() + 5 * MINUTE; ; await sleep(SECOND)) {
    try {
      return await write();
    } catch (error) {
      if (now() > deadline) throw error;
    }
  }
}
