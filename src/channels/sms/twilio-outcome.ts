import type { TLSSocket } from 'node:tls';
import { messageOf } from '../../core/errors';
import { canPass, type Cause } from '../../core/message/cause';
import type { Answer } from '../../core/message/contract';

/** The codes with which Twilio refuses to create a message or to send it, from its Error and Warning Dictionary. */
const CODES: [Cause, number[]][] = [
  ['opted-out', [21610]],
  // Invalid, not mobile, a landline.
  ['dead-address', [21211, 21614, 21635]],
  // A short code, our own number, a premium number, a number that this sender cannot reach.
  ['recipient', [21265, 21266, 21268, 21612]],
  // The body or its media.
  ['message', [21602, 21605, 21617, 21618, 21619, 21620, 21623]],

  // The credentials, or an account that is inactive, suspended or barred from texting.
  ['account', [10001, 20003, 20005, 20006, 20008, 21470, 21471, 21472, 30002, 30037, 90010]],
  // A limit on the account, or the status callback's URL, which every text carries.
  ['account', [63038, 21609]],
  ['throttle', [20429]],

  // The From is invalid, not the account's, or cannot text.
  ['sender', [21210, 21212, 21264, 21267, 21601, 21603, 21606, 21607, 21616, 21660, 21661, 21663, 21668]],
  // The sender's queue is full, or it is not registered, or its registration is suspended.
  ['sender', [21611, 30001, 30022, 30032, 30033, 30034, 30035]],
  // The Messaging Service is missing, not ready, empty or invalid, or does not hold the sender.
  ['sender', [21701, 21702, 21704, 21705, 21708, 21709, 21711, 21712]],

  // The destination: its country is not enabled, the sender may not be used there, or a trial has not verified it.
  ['restriction', [21408, 21608, 21657, 21659, 21662, 21703]],
  // A carrier does not know the sender yet, or its daily limit is reached.
  ['restriction', [30023, 30024]],
  // MMS is not enabled.
  ['restriction', [21621, 21622]],
  // Too many texts between the same two numbers, or too long a wait in the queue.
  ['temporary', [14107, 30036]],
];

const OUR_SIDE = /['"‘]From['"’]|\bFrom (phone )?number|\b([Ss]ender|Messaging ?Service|[Aa]ccount)/;

export function causeOfCode(code: unknown): Cause | undefined {
  return CODES.find(([, codes]) => codes.some((one) => one === code))?.[0];
}

/** Why Twilio answered with an HTTP 4xx. Twilio keeps adding codes, so one that is not listed is judged by its message. */
export function twilioCause(httpStatus: number, code: unknown, message: string): Cause {
  const listed = causeOfCode(code);
  if (listed) return listed;
  if (httpStatus === 429) return 'throttle';
  if (typeof code !== 'number' || httpStatus !== 400) return 'account';
  const aboutService = code >= 21700 && code < 21800;
  return aboutService || OUR_SIDE.test(message) ? 'restriction' : 'unknown';
}

interface TwilioError {
  status?: unknown;
  code?: unknown;
  /** In milliseconds, if the response had a Retry-After. */
  retryAfter?: number;
  cause?: { syscall?: string; errors?: { syscall?: string }[] };
  request?: { socket?: Partial<TLSSocket> };
}

/**
 * Sorts a Twilio error into an outcome. Only its message is kept: a network error also holds the request, with its
 * Authorization header.
 */
export function twilioOutcome(thrown: unknown, to: string): Answer {
  const error = Object(thrown) as TwilioError;
  const { status, code, retryAfter } = error;
  if (typeof status !== 'number') {
    return {
      status: neverConnected(error) ? 'retry' : 'uncertain',
      reason: `Twilio: ${messageOf(error)}`,
      cause: 'outage',
    };
  }
  const reason = `Twilio ${typeof code === 'number' ? code : `HTTP ${status}`}: ${messageOf(error)}`;
  if (status >= 500 || status < 300) return { status: 'uncertain', reason, cause: 'outage', retryAfter };
  const cause = twilioCause(status, code, messageOf(error));
  if (canPass(cause)) return { status: 'retry', reason, cause, retryAfter };
  if (cause === 'opted-out')
    return { status: 'failed', reason, cause, suppress: [{ address: to, kind: 'stop' }] };
  if (cause === 'dead-address')
    return { status: 'failed', reason, cause, suppress: [{ address: to, kind: 'bounce' }] };
  return { status: 'failed', reason, cause };
}

function neverConnected({ cause, code, request }: TwilioError): boolean {
  const syscall = cause?.syscall ?? cause?.errors?.[0]?.syscall;
  if (syscall === 'connect' || syscall === 'getaddrinfo') return true;
  // No request is written until the TLS handshake is over, and the certificate accepted or waved through.
  const { authorized, authorizationError } = request?.socket ?? {};
  return authorized === false && (!authorizationError || code === authorizationError);
}
