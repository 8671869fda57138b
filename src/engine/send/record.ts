// Records an attempt that was made: a provider's answer, or an error that came before the claim. If the message did
// not go, retries.ts decides what follows.

import type { Settings } from '../../config/settings';
import { channelScope } from '../../core/consent';
import { messageOf } from '../../core/errors';
import { addressKey } from '../../core/message/address';
import { type Breaker, isOwnRefusal } from '../../core/message/breaker-rules';
import type { Answer, Outcome } from '../../core/message/contract';
import { DAY } from '../../core/schedule/duration';
import type { FinalOutcome } from '../../core/subscription/drip-outcomes';
import type { Subscription } from '../../core/subscription/subscription';
import { addSuppression } from '../../store/consent/changes';
import { refundQuota } from '../../store/log/counters';
import { findMessage } from '../../store/log/messages';
import { settleWithOthers } from '../../store/log/settle';
import type { MessageStatus } from '../../store/schema';
import type { Runtime } from '../runtime';
import { obey } from './apply-verdicts';
import { askHooks } from './guard';
import { endOf, endUnsent, reportOutcome, writeRetry } from './outcomes';
import type { Outgoing, Result } from './outgoing';
import type { Claimed, Delivered } from './request';
import { decideRetry, keepTrying, type RetryDecision } from './retries';

type Decision = RetryDecision | (FinalOutcome & { providerId?: string });

/** The message is to take another turn at once, which counts as no failure. */
export interface Again {
  result: 'again';
  alone?: true;
  subscription?: Subscription;
}

export async function record(
  runtime: Runtime,
  outgoing: Outgoing,
  claimed: Claimed,
  { answer: given, breaker, again }: Delivered,
): Promise<Result | Again> {
  const { claimId, claimedAt, message, leftOut, subscription } = claimed;
  const { store, settings, now } = runtime;
  const { entry, context } = outgoing;
  const answer = withRemarks(given, outgoing.note, leftOut);
  runtime.meter?.handover(entry, { lateness: claimedAt - entry.due_at, latency: now() - claimedAt });

  let decision: Decision | { status: 'retrying'; reason: string };
  let settled: Promise<void>;
  try {
    decision = again
      ? { status: 'retrying', reason: answer.reason ?? '' }
      : await keepTrying(runtime, () => decide(runtime, outgoing, answer, breaker));
    const keepUntil = takesReports(settings, entry.channel) ? now() + DAY : undefined;
    const settlement = { ...decision, id: entry.id, claim: claimId, keepUntil, at: now() };
    // The settlement is committed no later than the connection's next claim, so the connection need not wait for it.
    settled = keepTrying(runtime, () => settleWithOthers(store, entry.subscriber_id, settlement));
  } finally {
    claimed.release();
  }
  await settled;
  if (claimed.spentQuota && (answer.status === 'retry' || answer.status === 'failed'))
    await refundQuota(store, entry.channel, claimedAt);

  await runtime.channels.observe(message, outcomeOf(answer, decision), context);
  if (decision.status === 'retrying' && !('at' in decision))
    return { result: 'again', alone: again === 'alone' || undefined, subscription };
  if (decision.status === 'retrying')
    return { ...(await waitForRetry(runtime, outgoing, decision, answer.thrown)), subscription };
  const final = { status: decision.status, reason: decision.reason };
  reportOutcome(runtime, entry, final);
  return { result: 'ended', final, message, thrown: answer.thrown, subscription };
}

/** Whether a webhook can tell us that the provider accepted a message of this channel, and then did not send it. */
function takesReports({ config, publicUrl }: Settings, channel: string): boolean {
  return channel === 'sms' ? !!publicUrl : channel === 'email' && !!config.email?.webhooks;
}

function withRemarks(answer: Answer, note: string | undefined, leftOut: number): Answer {
  if (answer.status !== 'sent') return answer;
  const omitted = leftOut > 0 && `left out ${leftOut} suppressed ${leftOut > 1 ? 'recipients' : 'recipient'}`;
  return { ...answer, reason: [answer.reason, note, omitted].filter(Boolean).join('; ') || undefined };
}

/** Suppresses any address that the provider refused for good, and says what state the answer leaves the row in. */
async function decide(
  runtime: Runtime,
  outgoing: Outgoing,
  answer: Answer,
  breaker: Breaker | undefined,
): Promise<Decision> {
  const { store, now } = runtime;
  const { id, channel } = outgoing.entry;
  const row = answer.status === 'sent' ? undefined : await findMessage(store, id);
  // A delivery report may have confirmed the message before the provider's own answer was lost.
  if (row?.status === 'sent') return { status: 'sent' };
  if (answer.status === 'retry' || answer.status === 'uncertain')
    return decideRetry(runtime, outgoing, row, answer);

  const { status, reason, suppress = [] } = answer;
  for (const { address, kind } of suppress) {
    const contact = { addresses: [addressKey(address)] };
    await addSuppression(
      store,
      { contact, scope: channelScope(channel), kind, source: 'provider', reason },
      now(),
    );
  }
  if (answer.status === 'sent') return { status, reason, providerId: answer.providerId };
  return answer.cause === 'unknown' && breaker && row && !isOwnRefusal(breaker, row)
    ? decideRetry(runtime, outgoing, row, { status: 'retry', reason: answer.reason })
    : endOf(row, { status, reason });
}

/** What the observers are told. */
function outcomeOf(
  answer: Answer,
  { status, reason = '' }: { status: MessageStatus; reason?: string },
): Outcome {
  if (status === 'retrying') return { status: 'retry', reason };
  if (status === 'sent' && answer.status !== 'sent') return { status: 'sent' };
  const outcome = { ...answer };
  for (const key of ['thrown', 'cause', 'retryAfter', 'allowedPerSecond', 'keyConflict'] as const)
    delete outcome[key];
  return outcome;
}

/** A guard, a template or an interceptor threw, so nothing was claimed or sent. */
export async function recordError(runtime: Runtime, outgoing: Outgoing, thrown: unknown): Promise<Result> {
  const decision = await countError(runtime, outgoing, thrown);
  return decision.status === 'retrying'
    ? waitForRetry(runtime, outgoing, decision, thrown)
    : { result: 'ended', final: decision, thrown };
}

/** Counts an error before the claim as a failed attempt. */
export async function countError(
  runtime: Runtime,
  outgoing: Pick<Outgoing, 'entry' | 'retry'>,
  thrown: unknown,
): Promise<RetryDecision> {
  const row = await findMessage(runtime.store, outgoing.entry.id);
  const decision = await decideRetry(runtime, outgoing, row, { status: 'retry', reason: messageOf(thrown) });
  if (decision.status === 'retrying') await writeRetry(runtime, outgoing.entry, decision);
  else await endUnsent(runtime, outgoing.entry, decision);
  return decision;
}

/** `onError` may give a verdict in place of the retry. */
async function waitForRetry(
  runtime: Runtime,
  outgoing: Outgoing,
  { at, reason, counts }: Extract<RetryDecision, { status: 'retrying' }>,
  thrown: unknown,
): Promise<Result> {
  const { log } = runtime;
  const { entry, context, campaign } = outgoing;
  const fields = { id: entry.id, campaign: entry.campaign, drip: entry.drip };
  const failure = { ...context, error: errorForHook(reason, thrown), status: 'retrying' as const };
  const verdict = await askHooks(runtime, campaign.hooks, 'onError', failure).catch((error: unknown) => {
    log.error({ ...fields, hook: 'onError', error: messageOf(error) }, 'A hook failed');
  });
  if (verdict) return obey(runtime, outgoing, verdict);
  log.warn({ ...fields, reason, failures: counts.failed_attempts }, 'retrying');
  return { result: 'waiting', at, waiting: { for: 'retry', detail: reason.slice(0, 500) } };
}

/** The error that `onError` gets. Its message is the reason in the log, and its causes hold what was thrown. */
export function errorForHook(reason: string | undefined, thrown: unknown): Error {
  if (thrown instanceof Error && thrown.message === reason) return thrown;
  return thrown === undefined ? new Error(reason) : new Error(reason, { cause: thrown });
}
