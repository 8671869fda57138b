import { addressKey } from '../../channels/address';
import type { Outcome } from '../../channels/contract';
import type { Message } from '../../channels/messages';
import { recipients, without } from '../../channels/recipients';
import type { Runtime } from '../../runtime';
import { MINUTE, SECOND } from '../../schedule/duration';
import { type Claim, claimMessage, type ClaimRequest } from '../../store/claim';
import { addSuppression } from '../../store/consent';
import { queueForTurn, spendQuota, takeTurn } from '../../store/limits';
import { findMessage, settleClaim } from '../../store/log';
import { channelScope, partyOf } from '../../store/suppressions';
import { newId } from '../../store/store';
import type { Subscription } from '../../subscription/subscription';
import type { Delivery } from './delivery';

export type Handover =
  | Exclude<Claim, { result: 'claimed' }>
  | { result: 'answered'; outcome: Outcome; message: Message; subscription?: Subscription };

/** Waits for a connection and a turn, then claims, delivers and records: as little as can be lies between the three. */
export async function handOver(
  runtime: Runtime,
  delivery: Delivery,
  written: Message,
  message: Message,
): Promise<Handover> {
  const { store, channels, settings, now } = runtime;
  const { entry, urgent, closesAt = Infinity } = delivery;
  const { perSecond } = settings.limits[entry.channel] ?? {};
  const comeBackAt =
    perSecond && !urgent ? await queueForTurn(store, entry.channel, perSecond, now()) : undefined;
  if (comeBackAt) return { result: 'limited', until: comeBackAt, reason: 'rate limit' };

  return channels.withConnection(message, urgent, async (deliver): Promise<Handover> => {
    if (perSecond)
      await runtime.sleep(Math.max(0, (await takeTurn(store, entry.channel, perSecond, now())) - now()));
    if (now() >= closesAt || runtime.mayClaim?.() === false) return { result: 'stale' };

    const request = claimRequest(runtime, delivery, written, message);
    const claim = await claimMessage(store, request, now).catch(async (error: unknown) => {
      // The commit may have gone through unheard. Nothing was sent, and the log must not be left in doubt of that.
      await persistently(runtime, () =>
        settleClaim(
          store,
          entry.id,
          request.claim,
          { status: 'retrying', reason: 'the store was unavailable' },
          now(),
        ),
      );
      throw error;
    });
    if (claim.result !== 'claimed') return claim;

    const { to, copies } = recipients(message);
    const leftOut = [...to, ...copies].filter((address) => claim.leaveOut.includes(addressKey(address)));
    const final = leftOut.length > 0 ? without(message, leftOut) : message;
    const startedAt = now();
    const answer = await deliver(final);
    runtime.meter?.handover(entry, { lateness: startedAt - entry.due_at, latency: now() - startedAt });
    const outcome = await persistently(runtime, () =>
      record(runtime, request, annotated(answer, delivery, leftOut.length), startedAt),
    );
    return { result: 'answered', outcome, message: final, subscription: claim.subscription };
  });
}

function claimRequest(
  { settings }: Runtime,
  delivery: Delivery,
  written: Message,
  message: Message,
): ClaimRequest {
  const { entry, context, scopes, subscription, urgent } = delivery;
  const addressed = recipients(written).to.map(addressKey);
  const { to, copies } = recipients(message);
  const person = partyOf(context.subscriber);
  const builtIn = entry.channel === 'email' || entry.channel === 'sms';
  const perDay = settings.limits[entry.channel]?.perDay;
  return {
    entry,
    claim: newId(),
    subscription,
    person,
    scopes,
    addressees: [addressed, to.map(addressKey)],
    recipients: [...to, ...copies].map(addressKey),
    columns: {
      own_address: addressed.find((address) => !builtIn || person.addresses.includes(address)) ?? null,
      body: settings.keepBodies ? JSON.stringify(bodyOf(message)) : null,
    },
    quota: perDay ? { perDay, waits: !urgent } : undefined,
    cap: entry.marketing ? settings.frequencyCap : undefined,
  };
}

function bodyOf(message: Message): { subject?: string; text?: string; html?: string } {
  if (message.channel === 'email')
    return { subject: message.subject, text: message.text, html: message.html };
  return { text: message.channel === 'sms' ? message.text : JSON.stringify(message.content) };
}

function annotated(outcome: Outcome, { policy, note }: Delivery, leftOut: number): Outcome {
  if (outcome.status === 'uncertain' && policy.resendIfUncertain)
    return { status: 'retry', reason: outcome.reason };
  if (outcome.status !== 'sent') return outcome;
  const notes = [
    outcome.reason,
    note,
    leftOut > 0 && `left out ${leftOut} suppressed ${leftOut > 1 ? 'recipients' : 'recipient'}`,
  ];
  return { ...outcome, reason: notes.filter(Boolean).join('; ') || undefined };
}

/** Returns the outcome that stands. */
async function record(
  { store, now }: Runtime,
  { entry, claim, quota }: ClaimRequest,
  outcome: Outcome,
  claimedAt: number,
): Promise<Outcome> {
  // The provider's delivery report may have said yes before its answer was lost.
  if (outcome.status !== 'sent' && (await findMessage(store, entry.id))?.status === 'sent')
    return { status: 'sent' };
  for (const { address, kind } of ('suppress' in outcome && outcome.suppress) || []) {
    const party = { addresses: [addressKey(address)] };
    await addSuppression(
      store,
      { party, scope: channelScope(entry.channel), kind, source: 'provider', reason: outcome.reason },
      now(),
    );
  }
  await settleClaim(
    store,
    entry.id,
    claim,
    { ...outcome, status: outcome.status === 'retry' ? 'retrying' : outcome.status },
    now(),
  );
  if (quota && (outcome.status === 'retry' || outcome.status === 'failed'))
    await spendQuota(store, entry.channel, -1, claimedAt);
  return outcome;
}

/** Only this process knows how the hand-over went. Were it to give up on the store, the message would be `uncertain`. */
async function persistently<T>({ now, sleep }: Runtime, write: () => Promise<T>): Promise<T> {
  for (const deadline = now() + 5 * MINUTE; ; await sleep(SECOND)) {
    try {
      return await write();
    } catch (error) {
      if (now() > deadline) throw error;
    }
  }
}
