// The pipeline's third step: wait for room under the rate limit, then check consent and claim the message's row
// in one transaction (store/log/claim.ts). Only the holder of the claim may send.

import type { TransportInfo } from '../../channels/channel';
import { addressKey } from '../../core/message/address';
import type { Message } from '../../core/message/messages';
import { recipients, without } from '../../core/message/recipients';
import { claimInBulk } from '../../store/broadcasts/bulk-writes';
import { contactOf } from '../../store/consent/suppressions';
import { type Claim, claimMessage, type ClaimRequest } from '../../store/log/claim';
import { queueUnderRateLimit, reserveSendTime } from '../../store/log/limits';
import { settleClaim } from '../../store/log/messages';
import { newId } from '../../store/store';
import type { Runtime } from '../runtime';
import type { Claimed, Delivery } from './delivery';
import { keepTrying } from './keep-trying';
import type { Rendered } from './render';
import { type KeyColumns, keyFor } from './repeats';

export type RefusedClaim = Exclude<Claim, { result: 'claimed' }>;

/** If the channel's rate limit has a backlog, says when to come back, so that the message waits on a timer. */
export async function joinRateLimit(
  { store, settings, now }: Runtime,
  { entry: { channel }, urgent }: Delivery,
): Promise<RefusedClaim | undefined> {
  const perSecond = settings.limits[channel]?.perSecond;
  const until = perSecond && !urgent && (await queueUnderRateLimit(store, channel, perSecond, now()));
  return until ? { result: 'limited', until, reason: 'rate limit' } : undefined;
}

export async function claim(
  runtime: Runtime,
  delivery: Delivery,
  rendered: Rendered,
  transport: TransportInfo,
): Promise<Claimed | RefusedClaim> {
  const { store, settings, now, sleep } = runtime;
  const { entry, closesAt = Infinity } = delivery;
  const perSecond = settings.limits[entry.channel]?.perSecond;
  if (perSecond)
    await sleep(Math.max(0, (await reserveSendTime(store, entry.channel, perSecond, now())) - now()));
  if (now() >= closesAt || runtime.claimGate?.mayClaim() === false) return { result: 'stale' };

  const key = await keyFor(runtime, entry, transport);
  const request = claimRequest(runtime, delivery, rendered, key);
  const write = delivery.bulk ? claimInBulk : claimMessage;
  const granted = await write(store, request, now).catch(async (error: unknown) => {
    // The commit may have gone through although its reply was lost. Nothing was sent, and the log must say so.
    const release = { status: 'retrying' as const, reason: 'the store was unavailable' };
    await keepTrying(runtime, () => settleClaim(store, entry.id, request.claim, release, now()));
    throw error;
  });
  if (granted.result !== 'claimed') return granted;

  const { message } = rendered;
  const { to, copies } = recipients(message);
  const suppressed = [...to, ...copies].filter((address) => granted.leaveOut.includes(addressKey(address)));
  return {
    result: 'claimed',
    claimId: request.claim,
    claimedAt: now(),
    idempotencyKey: key.repeat_key ?? undefined,
    message: suppressed.length > 0 ? without(message, suppressed) : message,
    leftOut: suppressed.length,
    subscription: granted.subscription,
  };
}

function claimRequest(
  { settings }: Runtime,
  delivery: Delivery,
  rendered: Rendered,
  key: KeyColumns,
): ClaimRequest {
  const { entry, context, scopes, subscription, urgent } = delivery;
  const addressed = recipients(rendered.original).to.map(addressKey);
  const { to, copies } = recipients(rendered.message);
  const person = contactOf(context.subscriber);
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
      ...key,
      own_address: addressed.find((address) => !builtIn || person.addresses.includes(address)) ?? null,
      body: settings.keepBodies ? JSON.stringify(bodyOf(rendered.message)) : null,
    },
    quota: perDay ? { perDay, waits: !urgent } : undefined,
    cap: entry.marketing ? settings.frequencyCap : undefined,
    yieldsTo: delivery.yieldsTo,
  };
}

function bodyOf(message: Message): { subject?: string; text?: string; html?: string } {
  if (message.channel === 'email')
    return { subject: message.subject, text: message.text, html: message.html };
  return { text: message.channel === 'sms' ? message.text : JSON.stringify(message.content) };
}
