// The path of every message, whether a drip, a broadcast, a message outside a campaign or a `retry`:
//
// 1. guard:   the user's conditions may skip or postpone the message. The caller supplies the guard.
// 2. render:  templates, `beforeSend` and the interceptors make the final message.
// 3. claim:   once a connection is free and its breaker allows, one transaction checks consent and takes the sole
//             right to send.
// 4. deliver: the channel hands the message to its provider.
// 5. record:  the provider's answer goes into the log. If the message did not go, retries.ts decides what follows.

import { isVerdict, type Verdict } from '../../core/campaign/verdicts';
import { findCampaignPause } from '../../store/campaign-pauses';
import type { Runtime } from '../runtime';
import { throughBreaker } from './breaker';
import { claim, joinRateLimit } from './claim';
import type { Delivery, DeliveryResult } from './delivery';
import { record, sharesCommit } from './record';
import { render, type Rendered } from './render';
import { afterAnswer, afterError, afterRefusedClaim } from './results';

/** Makes one attempt at a message that is due. */
export async function runPipeline(runtime: Runtime, delivery: Delivery): Promise<DeliveryResult> {
  // The claim checks for a pause too. This check keeps the user's guards from deciding while the campaign is paused.
  const pause = !delivery.unguarded && (await findCampaignPause(runtime.store, delivery.entry.campaign));
  if (pause) return afterRefusedClaim(runtime, delivery, { result: 'paused', pause });

  let rendered: Rendered | Verdict;
  try {
    rendered = (await delivery.guard?.()) ?? (await render(runtime, delivery));
  } catch (error) {
    return afterError(runtime, delivery, error);
  }
  if (isVerdict(rendered)) return { result: 'verdict', verdict: rendered };

  const limited = await joinRateLimit(runtime, delivery);
  if (limited) return afterRefusedClaim(runtime, delivery, limited);
  await runtime.claimGate?.rendered();

  // A crash between the claim and the record leaves the message `uncertain`, so only the send lies between them.
  const attempt = await runtime.channels.withConnection(
    rendered.message,
    delivery.urgent,
    (deliver, transport) =>
      throughBreaker(runtime, delivery, transport, async () => {
        const claimed = await claim(runtime, delivery, rendered, transport);
        if (claimed.result !== 'claimed') return claimed;
        const answer = await deliver(claimed.message, { idempotencyKey: claimed.idempotencyKey });
        const recording = record(runtime, delivery, claimed, answer);
        // This record is committed no later than the connection's next claim, so the connection need not wait.
        if (sharesCommit(delivery, answer)) recording.catch(() => undefined);
        else await recording;
        return { ...claimed, answer, recording };
      }),
    delivery.bulk,
  );

  return attempt.result === 'claimed'
    ? afterAnswer(runtime, delivery, attempt, await attempt.recording)
    : afterRefusedClaim(runtime, delivery, attempt);
}
