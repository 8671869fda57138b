// One request to a provider, for one message or for several that share it: a connection, the leave of that connection's
// breaker (breaker.ts), and then the claim itself (store/log/claim-rows.ts). Messages are claimed only once they have
// their connection, so a crash leaves at most one request unanswered for each connection.

import type { Connection, TransportTraits } from '../../channels/channel';
import type { Breaker } from '../../core/message/breaker-rules';
import type { Answer } from '../../core/message/contract';
import type { Message } from '../../core/message/messages';
import type { Pace } from '../../core/message/pace-rules';
import { without } from '../../core/message/recipients';
import type { Subscription } from '../../core/subscription/subscription';
import { type Claim, type ClaimRequest, claimWithOthers } from '../../store/log/claim-rows';
import { settleWithOthers } from '../../store/log/settle';
import type { Runtime } from '../runtime';
import { type BreakerOpen, type Passage, passBreaker } from './breaker';
import { requestFor } from './claim-request';
import { type Key, newKey, partsOfShared, sharingOf } from './keys';
import type { Outgoing } from './outgoing';
import type { Rendered } from './render';
import { keepTrying } from './retries';
import { learnPace, paceOfTransport, type TransportPace } from './transport-pace';

/** A message that is ready for its claim. */
export interface Ready {
  runtime: Runtime;
  outgoing: Outgoing;
  rendered: Rendered;
  /** The key of the attempt that this one repeats. */
  repeats?: Key;
  /** Set for the repeat of an attempt that had no answer. That one was counted, and the provider sends only one. */
  hasSpentQuota?: boolean;
}

/** What became of one message's request. */
export interface Delivered {
  answer: Answer;
  /** The transport's breaker, if the request changed it. */
  breaker: Breaker | undefined;
  /** Set if the message was refused only for how it was sent, and is to take another turn: a slower one, or its own. */
  again?: 'slower' | 'alone';
}

/** A message that may be handed over. Whoever has it must deliver it, and then release the connection. */
export interface Claimed {
  result: 'claimed';
  /** Makes the request, unless another of its messages has. Never rejects. */
  deliver(): Promise<Delivered>;
  release(): void;
  /** The id of this attempt, as in the message's row. */
  claimId: string;
  claimedAt: number;
  spentQuota: boolean;
  /** The message without any recipients who are suppressed, and how many of them there were. */
  message: Message;
  leftOut: number;
  /** The subscription as the claim saved it. */
  subscription?: Subscription;
}

export type Tried = Claimed | Exclude<Claim, { result: 'claimed' }> | BreakerOpen;

interface Pacing {
  /** The channel's pace under `limits`, if it has one. */
  limit: Pace | undefined;
  /** Whether the transport's own pace held the request up. */
  waited: boolean;
}

/** Claims the messages of one request, which are given most urgent first. Each is judged by itself. */
export async function claimRequest(
  members: Ready[],
  traits: TransportTraits,
  { limit, waited }: Pacing,
): Promise<Tried[]> {
  const [{ runtime, outgoing, rendered, repeats }] = members as [Ready];
  const isShared = members.length > 1 || partsOfShared(repeats?.idempotency_key) !== undefined;
  const connection = await runtime.channels.connect(
    rendered.message,
    outgoing.priority,
    isShared ? undefined : runtime.signal,
  );
  if (!connection) return [{ result: 'stale' }];
  let isReleased = false;
  const release = (): void => {
    if (!isReleased) connection.release();
    isReleased = true;
  };
  let passage: Passage | undefined;
  const going: Message[] = [];
  try {
    const passed = await passBreaker(runtime, outgoing, connection);
    if (passed.result === 'breaker-open') return members.map(() => passed);
    passage = passed;
    const pace = await paceOfTransport(runtime, traits);
    const paces = [limit, pace, ...passed.paces].filter((one) => one !== undefined);
    const sharing = isShared
      ? sharingOf(
          members.map((one) => one.rendered.message),
          repeats?.idempotency_key,
        )
      : undefined;
    const requests = members.map((one) => {
      const key = one.repeats ?? newKey(one.outgoing.entry.id, traits, runtime.now());
      const request = requestFor(one.runtime, one.outgoing, one.rendered, key, paces);
      return { ...request, sharing, perDay: one.hasSpentQuota ? undefined : request.perDay };
    });
    const claims = await claimOrUndo(runtime, requests);

    const request = { connection, passage, traits, pace, waited, isShared, isRepeat: repeats !== undefined };
    let delivering: Promise<Delivered[]> | undefined;

    return claims.map((claim, index): Tried => {
      if (claim.result !== 'claimed') return claim;
      const { leaveOut, key, subscription } = claim;
      const { message: whole } = members[index]!.rendered;
      const message = leaveOut.length > 0 ? without(whole, leaveOut) : whole;
      going.push(message);
      return {
        result: 'claimed',
        deliver: async () =>
          (await (delivering ??= deliverAll(runtime, request, going, key ?? undefined)))[
            going.indexOf(message)
          ]!,
        release,
        claimId: requests[index]!.columns.claim,
        claimedAt: members[index]!.runtime.now(),
        spentQuota: requests[index]!.perDay !== undefined,
        message,
        leftOut: leaveOut.length,
        subscription,
      };
    });
  } finally {
    if (going.length === 0) {
      release();
      await passage?.report();
    }
  }
}

interface Request extends Pick<Pacing, 'waited'> {
  connection: Connection;
  passage: Passage;
  traits: TransportTraits;
  pace: TransportPace | undefined;
  isShared: boolean;
  isRepeat: boolean;
}

/** Sorts `messages`, since a repeat must have them in the same order, and gives what became of each in that order. */
async function deliverAll(
  runtime: Runtime,
  { connection, passage, traits, pace, waited, isShared, isRepeat }: Request,
  messages: Message[],
  idempotencyKey: string | undefined,
): Promise<Delivered[]> {
  messages.sort((a, b) => (a.id < b.id ? -1 : 1));
  const { answers, whole } = isShared
    ? await connection.deliverShared(messages, { idempotencyKey })
    : { answers: [await connection.deliver(messages[0]!, { idempotencyKey })], whole: false };

  // The pace and the breaker hear of a request once, however many messages it had.
  const overall = answers.find(({ status }) => status === 'sent') ?? answers[0]!;
  const isDown = await learnPace(runtime, traits, { pace, waited, answer: overall });
  const judged = (answer: Answer): Answer => (isDown ? { ...answer, cause: 'account' } : answer);
  const breaker = await passage.report(judged(overall));

  return answers.map(judged).map((answer) => {
    if (answer.cause === 'throttle') return { answer, breaker, again: 'slower' };
    // A refusal of a whole request does not say whose fault it is, so each message finds out by itself.
    return { answer, breaker, again: whole && answer.status === 'failed' && !isRepeat ? 'alone' : undefined };
  });
}

/** A commit may have gone through although its reply was lost. Nothing was sent, and the log must say so. */
async function claimOrUndo(runtime: Runtime, requests: ClaimRequest[]): Promise<Claim[]> {
  const { store, now } = runtime;
  try {
    return await claimWithOthers(store, requests);
  } catch (error) {
    const unsent = { status: 'retrying', reason: 'the store was unavailable' } as const;
    await Promise.all(
      requests.map(({ entry: { id, subscriber_id }, columns: { claim } }) =>
        keepTrying(runtime, () =>
          settleWithOthers(store, subscriber_id, { ...unsent, id, claim, at: now() }),
        ),
      ),
    );
    throw error;
  }
}
