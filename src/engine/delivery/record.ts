// The pipeline's last step: suppress any address that the provider refused for good, and write the provider's
// answer to the message's row. Messages that end without being handed to a provider are recorded here too.

import { addressKey } from '../../core/message/address';
import type { Answer, Outcome } from '../../core/message/contract';
import type { FinalOutcome } from '../../core/subscription/outcomes';
import { recordSentInBulk } from '../../store/broadcasts/bulk-writes';
import { addSuppression } from '../../store/consent/changes';
import { channelScope } from '../../store/consent/suppressions';
import { spendQuota } from '../../store/log/limits';
import { findMessage, type LogEntry, settleClaim, writeUnsent } from '../../store/log/messages';
import { mayHaveGone, repeatStopped } from '../../store/log/repeats';
import type { MessageRow } from '../../store/schema';
import { storable } from '../../store/store';
import type { Runtime } from '../runtime';
import type { Claimed, Delivery } from './delivery';
import { keepTrying } from './keep-trying';
import { decideRetry, type RetryDecision } from './retries';

export interface Recorded {
  /** What the observers are told. */
  outcome: Outcome;
  /** The state that the message's row is left in. */
  decision: RetryDecision | FinalOutcome;
  /** What the user's own code threw, if that is why the attempt failed. */
  thrown?: unknown;
}

export function record(
  runtime: Runtime,
  delivery: Delivery,
  claimed: Claimed,
  answer: Answer,
): Promise<Recorded> {
  const outcome = outcomeIn(answer);
  const { entry, note } = delivery;
  const { claimedAt, leftOut } = claimed;
  runtime.meter?.handover(entry, { lateness: claimedAt - entry.due_at, latency: runtime.now() - claimedAt });
  if (outcome.status === 'sent') {
    const omitted =
      leftOut > 0 && `left out ${leftOut} suppressed ${leftOut > 1 ? 'recipients' : 'recipient'}`;
    outcome.reason = [outcome.reason, note, omitted].filter(Boolean).join('; ') || undefined;
  }
  return keepTrying(runtime, async () => ({
    ...(await writeOutcome(runtime, delivery, claimed, outcome, answer)),
    thrown: answer.thrown,
  }));
}

/** Whether `record` joins the queue of shared commits. It does so before it returns, and so ahead of any later claim. */
export function sharesCommit({ bulk = false }: Delivery, { status }: Outcome): boolean {
  return bulk && status === 'sent';
}

/** The part of an answer that observers are told. */
function outcomeIn(answer: Answer): Outcome {
  const outcome = { ...answer };
  for (const key of ['thrown', 'cause', 'retryAfter', 'keyConflict'] as const) delete outcome[key];
  return outcome;
}

async function writeOutcome(
  runtime: Runtime,
  delivery: Delivery,
  { claimId, claimedAt }: Claimed,
  outcome: Outcome,
  { retryAfter, keyConflict }: Answer,
): Promise<Recorded> {
  const { store, settings, now } = runtime;
  const { id, channel } = delivery.entry;
  const row = outcome.status === 'sent' ? undefined : await findMessage(store, id);
  // A delivery report may have confirmed the message before the provider's own answer was lost.
  if (row?.status === 'sent') return { outcome: { status: 'sent' }, decision: { status: 'sent' } };

  for (const { address, kind } of ('suppress' in outcome && outcome.suppress) || []) {
    const contact = { addresses: [addressKey(address)] };
    const change = {
      contact,
      scope: channelScope(channel),
      kind,
      source: 'provider',
      reason: outcome.reason,
    };
    await addSuppression(store, change, now());
  }
  const decision =
    outcome.status === 'retry' || outcome.status === 'uncertain'
      ? await decideRetry(runtime, delivery, row, { ...outcome, retryAfter, keyConflict })
      : endOf(row, outcome);
  if (sharesCommit(delivery, outcome))
    await recordSentInBulk(store, delivery.entry, claimId, decision, now());
  else await settleClaim(store, id, claimId, decision, now());
  if (settings.limits[channel]?.perDay && (outcome.status === 'retry' || outcome.status === 'failed'))
    await spendQuota(store, channel, -1, claimedAt);
  return {
    outcome: decision.status === 'retrying' ? { status: 'retry', reason: decision.reason } : outcome,
    decision,
  };
}

/** How a message ends. One that an earlier, unanswered attempt may have sent is neither `failed` nor `skipped`. */
function endOf<T extends FinalOutcome>(row: MessageRow | undefined, final: T): T | FinalOutcome {
  const unsent = final.status === 'failed' || final.status === 'skipped';
  return unsent && row && mayHaveGone(row)
    ? { status: 'uncertain', reason: repeatStopped(final.reason) }
    : final;
}

/** Records the end of a message that holds no claim, and returns how it ended. */
export async function recordFinalOutcome(
  runtime: Runtime,
  entry: LogEntry,
  final: FinalOutcome,
  columns: Partial<MessageRow> = {},
): Promise<FinalOutcome> {
  const row = await findMessage(runtime.store, entry.id);
  // A delivery report may have confirmed the message while it waited for another attempt.
  if (row?.status === 'sent') return { status: 'sent' };
  const { status, reason } = endOf(row, final);
  // The input of a failed message is kept for `retry`.
  const changes = {
    ...columns,
    status,
    reason: storable(reason),
    check_at: null,
    ...(status === 'skipped' && { input: null }),
  };
  if (await writeUnsent(runtime.store, entry, changes, runtime.now()))
    reportFinalOutcome(runtime, entry, { status, reason });
  return { status, reason };
}

/** Records that a message is put off with no attempt. Its earlier failures no longer count toward giving up. */
export async function recordPostponement(
  { store, now }: Runtime,
  entry: LogEntry,
  reason: string | undefined,
): Promise<void> {
  const changes = {
    status: 'scheduled' as const,
    reason: storable(reason),
    failures: 0,
    failing_since: null,
  };
  await writeUnsent(store, entry, changes, now());
}

/** Tells the process's log and metrics how a message ended. */
export function reportFinalOutcome(
  { log, meter }: Runtime,
  entry: LogEntry,
  { status, reason }: FinalOutcome,
): void {
  const { id, campaign, drip, channel } = entry;
  const level = status === 'sent' || status === 'skipped' ? 'info' : 'warn';
  log[level]({ id, campaign, drip, channel, reason }, status);
  meter?.outcome(entry, status);
}
