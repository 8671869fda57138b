// Sends a message that has had its row from the start, and that no subscription is driving: one outside a campaign,
// one of a broadcast, or one that a user retries. It loads the message, waits for its window, makes the attempt and
// has the hooks told.

import { z } from 'zod';
import { campaignIn, messageIn } from '../../config/settings';
import type { RetryPolicy } from '../../core/campaign/resolve';
import { identifierSchema, parseSubscriber } from '../../core/campaign/subscriber';
import { hasCode, messageOf, SlowdripError } from '../../core/errors';
import { redact } from '../../core/redact';
import { HOUR } from '../../core/schedule/duration';
import { OUTSIDE_HOURS } from '../../core/schedule/whereabouts';
import { openingFor } from '../../core/schedule/window';
import type { MessageSnapshot, SendRequest } from '../../core/subscription/payloads';
import { options, validate } from '../../core/validate';
import { entryIn, findMessage, isFinal, updateWaiting } from '../../store/log/messages';
import { type MessageInput, PRUNED } from '../../store/log/outbox';
import { writeUnsent } from '../../store/log/settle';
import { firstTime } from '../../store/receipts';
import type { MessageRow } from '../../store/schema';
import { recordLateSend } from '../../store/subscriptions/late-sends';
import { callIfQueued, outcomeHookId, withOutcomeHook } from '../hooks';
import type { Runtime } from '../runtime';
import { nextLook } from '../subscriptions/missing-person';
import { attempt } from './attempt';
import { endUnsent } from './outcomes';
import type { Outgoing, Result } from './outgoing';
import { countError } from './record';
import { giveUpClaim, resultOfEarlierClaim } from './recovery';
import { WHILE_UNDEFINED } from './retries';
import { loadRow } from './sources';
import type { Loader } from './sources/broadcast';
import { admitMessage, describeMessage, idOfMessage, recipientOf } from './sources/message';

/** Makes one attempt at a row that has not ended. */
export async function attemptRow(runtime: Runtime, row: MessageRow, load: Loader = loadRow): Promise<Result> {
  const entry = entryIn(row);
  // `deliverNow` keeps nothing to try again with.
  const limited = (retry: RetryPolicy): RetryPolicy =>
    row.sender === 'call' ? { ...retry, giveUpAfter: 0 } : retry;
  let loaded: Outgoing | undefined;
  try {
    loaded = await load(runtime, row);
  } catch (error) {
    if (hasCode(error, 'store-unavailable')) throw error;
    return withOutcomeHook(runtime, row, undefined, async () => {
      const decision = await countError(runtime, { entry, retry: limited(WHILE_UNDEFINED) }, error);
      if (decision.status !== 'retrying') return { result: 'ended', final: decision, thrown: error };
      return { result: 'waiting', at: decision.at, waiting: { for: 'retry', detail: decision.reason } };
    });
  }
  const earlier = async (): Promise<Result | undefined> =>
    row.status === 'sending' ? resultOfEarlierClaim(runtime, row.id, loaded?.retry) : undefined;
  if (!loaded)
    return withOutcomeHook(runtime, row, undefined, async () => (await earlier()) ?? notFound(runtime, row));

  const { window, context, campaign, retry } = loaded;
  // Only the attempt knows the number that a text's `to` gives, so the attempt keeps such a text to its window.
  const known = row.reason === OUTSIDE_HOURS ? undefined : window;
  const { opens, closes } = openingFor(known, context.subscriber, campaign.timeZone, runtime.now());
  const input = row.sender === 'call' ? undefined : row.input;
  const outgoing = { ...loaded, input, closesAt: known && closes, retry: limited(retry) };
  return withOutcomeHook(runtime, row, outgoing, async () => {
    const result =
      (await earlier()) ??
      (opens > runtime.now()
        ? { result: 'postponed', at: opens, reason: undefined }
        : await attempt(runtime, outgoing));
    if (result.result === 'dropped')
      return endUnsent(runtime, entry, { status: 'skipped', reason: result.reason });
    if (row.sender !== 'call' || result.result === 'ended') return result;
    const reason = `deliverNow cannot wait: ${(await findMessage(runtime.store, row.id))?.reason}`;
    return endUnsent(runtime, entry, { status: 'failed', reason });
  });
}

/** `deliverLater` may be called inside the transaction that signs its person up, so they are looked for again. */
async function notFound(runtime: Runtime, row: MessageRow): Promise<Result> {
  const mayWait = row.kind === 'message' && row.sender === 'outbox';
  const at = mayWait ? nextLook(row.created_at, runtime.now()) : undefined;
  if (at === undefined)
    return endUnsent(runtime, entryIn(row), {
      status: 'skipped',
      reason: 'loadSubscriber no longer finds them',
    });
  const reason = 'waiting for loadSubscriber to find them';
  await writeUnsent(runtime.store, entryIn(row), { status: 'scheduled', reason }, runtime.now());
  return { result: 'postponed', at, reason };
}

/** The attempt of `deliverNow`, whose input is never stored. */
export async function sendAtOnce(runtime: Runtime, row: MessageRow, input: MessageInput): Promise<void> {
  await attemptRow(runtime, { ...row, input: JSON.stringify(input) });
}

/** The attempt of a `dripMessage` workflow. */
export async function sendFromOutbox(runtime: Runtime, id: string, cancel = false): Promise<MessageSnapshot> {
  const { store, now } = runtime;
  const row = await findMessage(store, id);
  if (!row) return { status: 'skipped' };
  if (isFinal(row.status)) {
    if (row.kind === 'drip') await recordLateSend(store, id);
    await callIfQueued(runtime, outcomeHookId(id));
    return { status: row.status };
  }
  // The person's zone may have changed since the workflow began to wait.
  if (!cancel && row.kind === 'message' && row.due_at > now())
    return { status: 'scheduled', wakeAt: row.due_at };
  const result = cancel
    ? await withOutcomeHook(runtime, row, undefined, () => endCancelled(runtime, row))
    : await attemptRow(runtime, row);
  if (result.result === 'ended' && row.kind === 'drip') await recordLateSend(store, id);
  if (result.result === 'ended') return { status: result.final.status };
  const wakeAt = 'at' in result ? result.at : now();
  await updateWaiting(store, id, { wake_at: wakeAt, check_at: wakeAt + HOUR });
  return result.result === 'waiting' && result.waiting.for === 'retry'
    ? { status: 'retrying', wakeAt, error: redact(result.waiting.detail) }
    : { status: 'scheduled', wakeAt };
}

/** A cancelled workflow has waited for its own attempt, so a claim that is still open is a dead worker's. */
async function endCancelled(runtime: Runtime, row: MessageRow): Promise<Result> {
  const { status, reason } = row.status === 'sending' ? await giveUpClaim(runtime, row, undefined) : row;
  if (isFinal(status)) return { result: 'ended', final: { status, reason: reason ?? undefined } };
  return endUnsent(runtime, entryIn(row), { status: 'skipped', reason: 'cancelled in Temporal' });
}

const CALL = 'dripSendMessage()';

const requestSchema = options({
  message: z.string('give the id of a message in the config'),
  key: identifierSchema,
  data: z.unknown().optional(),
  campaign: z.string('give the id of a campaign in the config').optional(),
});

/** The attempt of `dripSendMessage`, which first adds the message to the outbox unless its key has been used. */
export async function sendOnce(
  runtime: Runtime,
  request: SendRequest,
  cancel = false,
): Promise<MessageSnapshot & { id: string; reason?: string }> {
  const { store, now } = runtime;
  const given = { ...(request.options as object), message: request.message };
  const asked = validate(requestSchema, given, CALL, 'invalid-input');
  const subscriber = await recipientOf(runtime, parseSubscriber(request.subscriber));
  const id = await idOfMessage(runtime, asked.message, subscriber, asked.key);
  if (!cancel && !(await findMessage(store, id))) {
    const { key, data } = asked;
    const described = { ...definitionsOf(runtime, asked), subscriber, key, data, due_at: now() };
    const [entry, input] = await describeMessage(runtime, { ...described, sender: 'outbox' });
    await store.transaction([], async (trx) => {
      await admitMessage(trx, entry, input, now());
      // The receipt keeps the key used even if `forget` takes the row away.
      await firstTime(trx, PRUNED, id);
    });
  }

  const snapshot = await sendFromOutbox(runtime, id, cancel);
  if (snapshot.wakeAt !== undefined) return { ...snapshot, id };
  const row = await findMessage(store, id);
  if (!row)
    return { id, status: 'skipped', reason: 'its key was used by a message since removed from the log' };
  return { id, status: row.status, reason: row.reason === null ? undefined : redact(row.reason) };
}

/** An unknown id is invalid input, so that it fails the call instead of being retried for ever. */
function definitionsOf({ settings }: Runtime, { message, campaign }: z.output<typeof requestSchema>) {
  try {
    return {
      message: messageIn(settings, message),
      campaign: campaign === undefined ? undefined : campaignIn(settings, campaign),
    };
  } catch (cause) {
    throw new SlowdripError('invalid-input', `${CALL}: ${messageOf(cause)}`, { cause });
  }
}
