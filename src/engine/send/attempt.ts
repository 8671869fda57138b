// A message's whole life, whether it is a drip, a broadcast's message or one outside a campaign.
//
// `subscribe` starts a subscription's workflow, and a drip has no row in the log until it is first tried or skipped.
// `deliverLater` and `broadcast` write `scheduled` rows, and start a workflow for the message or for the whole run.
// `deliverNow` writes its row and makes one attempt in the caller's process. It has no workflow, so any wait fails it.
//
// A workflow wakes when the message is due, and its activity has a source load it: sources/drip.ts for a subscription,
// and outbox.ts for the rest. A drip's window and expiry lie in its schedule (core/schedule). For the rest, outbox.ts
// waits for the window, and the source makes the expiry a guard. Then `attempt` leaves the row in one of these states:
//
//   scheduled   held back with no attempt: by a pause, a limit, a pace or `postpone()`. Its workflow comes back later.
//   retrying    it did not go, or an open breaker (breaker.ts) allowed no attempt. retries.ts says when to come back.
//   skipped     a guard, an opt-out or a missing address stopped it.
//   sent        the provider took it.
//   failed      the provider refused it for good, or the retries ran out.
//   uncertain   the provider may have taken it, so it is not sent again.
//
// One that may have gone is `retrying` instead if it has an idempotency key, is an `action()`, or has
// `ifUncertain: 'resend'`. If it shared its request with others, the first of them to come back repeats it for all.
//
// Two results write no state. `stale` means that the row or its subscription changed before the claim, so the source
// loads the message again. `dropped` means that a repeating drip's `until` has ended it.
//
// From its claim until its record the row is `sending`. If the process dies then, recovery.ts ends the claim. Once
// the row is final, the source moves its subscription on, if it has one, and engine/hooks.ts tells the user's hooks.
//
// A cancel or a subscription's end skips a waiting row. A final row can still change: `retry` reopens a `failed` or
// `uncertain` one, a delivery report turns `uncertain` to `sent`, and a skipped drip can be claimed after a resubscribe.
// A bounce sets the row's `delivery`, and not its state. In the end `prune` or `forget` deletes the row.

import { hasCode } from '../../core/errors';
import type { Runtime } from '../runtime';
import { holdBack, holdIfPaused, obey } from './apply-verdicts';
import { claim, type Queueing } from './claim';
import { asksUser, guard } from './guard';
import type { Outgoing, Result, Ruling } from './outgoing';
import { record, recordError } from './record';
import { render, type Rendered } from './render';
import { repeatRequest } from './repeat';

export async function attempt(runtime: Runtime, outgoing: Outgoing, before?: Queueing): Promise<Result> {
  // The claim sees a pause too, but the user's code must not decide anything while the campaign is paused.
  const paused = asksUser(runtime, outgoing) && (await holdIfPaused(runtime, outgoing));
  if (paused) return paused;

  // Guard and render: the user's conditions may stop the message, and then templates and interceptors make it.
  let rendered: Rendered | Ruling;
  try {
    rendered = (await guard(outgoing)) ?? (await render(runtime, outgoing));
  } catch (error) {
    if (hasCode(error, 'store-unavailable')) throw error;
    return (await holdIfPaused(runtime, outgoing)) ?? recordError(runtime, outgoing, error);
  }
  if ('verdict' in rendered) return obey(runtime, outgoing, rendered);

  // Claim: in its turn and with a connection in hand, one transaction checks consent and the limits, and takes the sole
  // right to send. Messages that wait for the same turn may share that transaction, and the request.
  const queueing = before ?? { since: runtime.now() };
  const claimed = await claim(runtime, outgoing, rendered, queueing);
  if (claimed.result !== 'claimed' && claimed.result !== 'in-lost-request')
    return holdBack(runtime, outgoing, claimed);

  // Deliver and record. A crash between the two leaves the message `uncertain`, so nothing else lies there.
  const result =
    claimed.result === 'claimed'
      ? await record(runtime, outgoing, claimed, await claimed.deliver())
      : await repeatRequest(runtime, outgoing, claimed.key);
  if (result.result !== 'again') return result;

  // A message has not failed if it was throttled, or if a request that it shared was refused whole. It keeps its place
  // in line and begins again, `alone` in the second case, until it has waited too long and is `scheduled` (pacing.ts).
  const { subscription = outgoing.subscription, alone = queueing.alone } = result;
  const next = await attempt(runtime, { ...outgoing, subscription }, { ...queueing, alone });
  return { ...next, subscription: next.subscription ?? subscription };
}
