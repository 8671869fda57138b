// What every provider's webhook is read into, and the checks that they share.
import type { Cause } from '../../../core/message/cause';
import { formatMillis, MINUTE } from '../../../core/schedule/duration';
import { judged, judgedPermanent } from '../incoming/bounce';
import { sesVerdict } from '../incoming/ses-receiving';

export interface WebhookRequest {
  /** The bytes as they were sent, which is what signatures cover. */
  body: Buffer;
  headers: Headers;
  now: number;
}

/** What a provider reports about one recipient of one email. */
export interface ProviderEvent {
  /** The provider's id for the event, which a repeat shares. */
  id?: string;
  /** When it happened. */
  at?: number;
  /** Absent for an event that is only an opt-out. `dropped` means that the provider never tried. */
  delivery?: 'delayed' | 'delivered' | 'dropped' | 'bounced' | 'complained';
  code?: string;
  reason?: string;
  /** Set for a hard bounce. */
  badAddress?: boolean;
  /** Why the provider never sent an email that it had accepted, unless that was for its suppression list. */
  unsent?: Cause;
  /** Set if the recipient wants no more marketing. */
  optOut?: 'complaint' | 'unsubscribe';
  recipient?: string;
  /** Set if the provider can be sure of `recipient` only when the email had no other. */
  recipientIsGuess?: boolean;
  /** The id of the message's row, if the provider hands it back. */
  ourId?: string;
  /** The provider's id for the email, as its API gave it. */
  providerId?: string;
  /** Other ids of the email, such as its Message-ID. */
  otherIds?: (string | undefined)[];
}

export const COMPLAINT = { delivery: 'complained', optOut: 'complaint' } as const;

/** The content of a request that has been verified. Events that Slowdrip has no use for are left out. */
export interface Webhook {
  events: ProviderEvent[];
  /** Where a signature covers only a token: that token, which must not vouch for any other content. */
  token?: { value: string; content: string; expiresAt: number };
  /** Something for the operator to know. */
  notice?: { level: 'info' | 'warn'; text: string };
}

/** A request that is not taken: 401 or 403 if it may not be the provider's, and 400 if it cannot be read. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: 400 | 401 | 403 = 403,
  ) {
    super(message);
  }
}

const CLOCK_SKEW = 5 * MINUTE;

/** Refuses a signature that is older than `lifetime`, or from the future. */
export function checkAge(signedAt: number, now: number, lifetime: number): void {
  if (signedAt >= now - lifetime && signedAt <= now + CLOCK_SKEW) return;
  throw new Refusal(
    `its timestamp is over ${formatMillis(lifetime)} old, or in the future. If it is a new event, check this machine's clock.`,
  );
}

export function wrongSignature(setting: string): Refusal {
  return new Refusal(`its signature is missing or wrong. Check email.webhooks.${setting}.`);
}

// Weighs a provider's verdict on a failure against the receiving server's words.

interface Failure {
  /** The enhanced status, such as `5.1.1`, if the provider gives it apart from the words. */
  status?: string;
  /** The receiving server's words. */
  diagnostic?: string;
}

type Result = Pick<ProviderEvent, 'delivery' | 'code' | 'reason' | 'badAddress'>;

/** The provider is still trying. */
export function delayed(failure: Failure): Result {
  return { ...wordsOf(failure), delivery: 'delayed' };
}

/** The provider has given up, and does not blame the address. */
export function softBounce(failure: Failure): Result {
  return { ...wordsOf(failure), delivery: 'bounced' };
}

/** The provider blames the address. That stands unless the server's words name another cause. */
export function permanentBounce(failure: Failure): Result {
  return { ...softBounce(failure), badAddress: judgedPermanent(stated(failure)).badAddress };
}

/** A bounce by the type and subtype that SES gives it. */
export function sesBounce(type: string | undefined, subtype: string | undefined, failure: Failure): Result {
  switch (sesVerdict(type, subtype)) {
    case 'never-tried':
      return { delivery: 'dropped', reason: wordsOf(failure).reason };
    case 'known-dead':
      return { ...softBounce(failure), badAddress: true };
    case 'permanent':
      return permanentBounce(failure);
    case 'soft':
      return softBounce(failure);
  }
}

/** The provider gives no verdict, so the address is bad only if the server says so. */
export function unsortedBounce(failure: Failure): Result {
  return { ...softBounce(failure), badAddress: judged(stated(failure)).badAddress };
}

function stated({ status, diagnostic }: Failure): Parameters<typeof judged>[0] {
  return { action: 'failed', status, diagnostic: diagnostic?.replace(/^smtp ?; ?/i, '') };
}

function wordsOf(failure: Failure): Result {
  const { status, diagnostic } = judged(stated(failure));
  return { code: status ?? /^[45]\d\d\b/.exec(diagnostic ?? '')?.[0], reason: diagnostic };
}

/** Why a provider refused an email after accepting it. A trial account's limit stops only the emails to some people. */
export function causeOfRefusal(words = ''): Cause {
  return /pending approval|sandbox/i.test(words) ? 'restriction' : 'unknown';
}
