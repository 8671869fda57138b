import type { Verdict } from '../../campaign/verdicts';
import type { Message } from '../../channels/messages';
import { messageOf } from '../../errors';
import type { Runtime } from '../../runtime';
import { SECOND } from '../../schedule/duration';
import type { Retry } from '../../schedule/types';
import { abandonClaim, type Entry, findMessage, isFinal, writeUnsent } from '../../store/log';
import type { MessageRow } from '../../store/schema';
import { storable } from '../../store/store';
import { type Ending, nextAttemptAt } from '../../subscription/outcomes';
import type { Subscription } from '../../subscription/subscription';
import type { Delivery } from './delivery';
import { handOver } from './claim';
import { askHooks } from '../../activities/hooks';

/** How one attempt went. All but a verdict and an opt-out are in the log already. */
export type Attempt = (
  | { result: 'ended'; ending: Ending }
  | { result: 'verdict'; verdict: Verdict }
  | { result: 'waiting'; at: number; waiting: Retry['waiting'] }
  | { result: 'opted-out'; reason: string | undefined }
  | { result: 'stale' }
) & {
  /** The subscription as the claim saved it. */
  subscription?: Subscription;
};

/** Shorter than the heartbeat timeout: by the time Temporal retries a dead worker's attempt, its claim is older. */
const CLAIM_GRACE = 10 * SECOND;

/** The path of every message: guard, render, intercept, then claim, deliver and record. */
export async function attempt(runtime: Runtime, delivery: Delivery): Promise<Attempt> {
  const { entry, context } = delivery;
  const prepared = await prepare(runtime, delivery).catch((error: unknown) => ({ error }));
  if ('error' in prepared) return afterFailure(runtime, delivery, prepared.error);
  if ('verdict' in prepared) return { result: 'verdict', verdict: prepared };

  const handover = await handOver(runtime, delivery, prepared.written, prepared.message);
  switch (handover.result) {
    case 'stale':
      return { result: 'stale' };
    case 'opted-out':
      return { result: 'opted-out', reason: handover.reason };
    case 'suppressed':
      return { result: 'verdict', verdict: { verdict: 'skip', reason: handover.reason } };
    case 'limited':
      await writeUnsent(
        runtime.store,
        entry,
        { status: 'scheduled', reason: handover.reason },
        runtime.now(),
      );
      return {
        result: 'waiting',
        at: handover.until,
        waiting: { for: 'limit', detail: handover.reason },
      };
    case 'taken':
      return (
        (await earlierAttempt(runtime, entry.id, delivery.policy.resendIfUncertain)) ?? { result: 'stale' }
      );
    case 'answered': {
      const { outcome, message, subscription } = handover;
      await runtime.channels.observe(message, outcome, context);
      if (outcome.status === 'retry')
        return { ...(await afterFailure(runtime, delivery, new Error(outcome.reason))), subscription };
      report(runtime, entry, outcome);
      return { result: 'ended', ending: { status: outcome.status, reason: outcome.reason }, subscription };
    }
  }
}

async function prepare(
  runtime: Runtime,
  delivery: Delivery,
): Promise<Verdict | { written: Message; message: Message }> {
  const { channels } = runtime;
  const { entry, send, context, content, hooks, transactional, timeZone, closesAt } = delivery;
  const early = await delivery.decide?.();
  if (early) return early;
  const envelope = {
    id: entry.id,
    transactional,
    timeZone,
    closesAt: closesAt === undefined ? undefined : new Date(closesAt),
  };
  const written = await channels.render(
    send,
    (await delivery.renderContext?.()) ?? context,
    envelope,
    content,
  );
  if (!written) return { verdict: 'skip', reason: 'no-address' };
  const late = await askHooks(runtime, hooks, 'beforeSend', { ...context, message: written });
  if (late) return late;
  const message = await channels.intercept(written, context);
  return 'stopped' in message ? { verdict: 'skip', reason: message.stopped } : { written, message };
}

/** For a message that certainly did not go: retry, give up, or do as `onError` says. */
async function afterFailure(
  runtime: Runtime,
  { entry, context, hooks, policy, afresh }: Delivery,
  cause: unknown,
): Promise<Attempt> {
  const { store, log } = runtime;
  const now = runtime.now();
  const reason = messageOf(cause);
  const row = afresh ? undefined : await findMessage(store, entry.id);
  const [failures, since] = [(row?.failures ?? 0) + 1, row?.failing_since ?? now];
  const at = nextAttemptAt(policy, since, failures, now);
  if (at === undefined)
    return {
      result: 'ended',
      ending: await logEnding(runtime, entry, {
        status: 'failed',
        reason: failures > 1 ? `gave up after ${failures} attempts: ${reason}` : reason,
      }),
    };

  const fields = { id: entry.id, campaign: entry.campaign, drip: entry.drip };
  const error = cause instanceof Error ? cause : new Error(reason);
  const verdict = await askHooks(runtime, hooks, 'onError', { ...context, error, status: 'retrying' }).catch(
    (thrown: unknown) => {
      log.error({ ...fields, hook: 'onError', error: messageOf(thrown) }, 'A hook failed');
    },
  );
  if (verdict) return { result: 'verdict', verdict };
  await writeUnsent(
    store,
    entry,
    { status: 'retrying', reason: storable(reason), failures, failing_since: since },
    now,
  );
  log.warn({ ...fields, reason, failures }, 'retrying');
  return { result: 'waiting', at, waiting: { for: 'retry', detail: reason.slice(0, 500) } };
}

/** What came of an earlier claim. Undefined if the message is free to be tried. */
export async function earlierAttempt(
  runtime: Runtime,
  id: string,
  resend: boolean,
): Promise<Attempt | undefined> {
  const now = runtime.now();
  let row = await findMessage(runtime.store, id);
  if (row?.status === 'sending') {
    // Its holder may yet be alive, as after a workflow reset.
    if (now < (row.claimed_at ?? 0) + CLAIM_GRACE) {
      return {
        result: 'waiting',
        at: now + SECOND,
        waiting: { for: 'retry', detail: 'an earlier attempt has not answered yet' },
      };
    }
    row = await giveUpClaim(runtime, row, resend);
  }
  // Only final rows are pruned, and what became of this one is no longer known.
  if (!row) return { result: 'ended', ending: { status: 'uncertain', reason: 'its row has been pruned' } };
  return isFinal(row.status)
    ? { result: 'ended', ending: { status: row.status, reason: row.reason ?? undefined } }
    : undefined;
}

export async function giveUpClaim(
  runtime: Runtime,
  claimed: MessageRow,
  resend: boolean,
): Promise<MessageRow> {
  const row = await abandonClaim(runtime.store, claimed, resend, runtime.now());
  if (row.status === 'uncertain')
    report(runtime, row, { status: 'uncertain', reason: row.reason ?? undefined });
  return row;
}

/** Records the end of a message that was never handed over. */
export async function logEnding(
  runtime: Runtime,
  entry: Entry,
  ending: Ending,
  columns: Partial<MessageRow> = {},
): Promise<Ending> {
  // The input of a failed message is kept for `retry`.
  const changes = {
    ...columns,
    status: ending.status,
    reason: storable(ending.reason),
    check_at: null,
    ...(ending.status === 'skipped' && { input: null }),
  };
  if (await writeUnsent(runtime.store, entry, changes, runtime.now())) report(runtime, entry, ending);
  return ending;
}

function report(
  { log, meter }: Runtime,
  entry: Entry,
  { status, reason }: { status: string; reason?: string },
): void {
  const { id, campaign, drip, channel } = entry;
  log[status === 'sent' || status === 'skipped' ? 'info' : 'warn'](
    { id, campaign, drip, channel, reason },
    status,
  );
  meter?.outcome(entry, status);
}
