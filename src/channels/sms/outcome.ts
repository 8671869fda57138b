import type { TLSSocket } from 'node:tls';
import { messageOf } from '../../errors';
import type { Outcome } from '../contract';

const BAD_NUMBER = [21211, 21614, 21635];
const OPTED_OUT = 21610;
/** The account, the sender or its queue: mended by the operator or by time. */
const OUR_FAULT = [
  20003, 20005, 20429, 21212, 21408, 21603, 21606, 21608, 21609, 21611, 21659, 21660, 21701, 21703,
];

interface TwilioError {
  status?: unknown;
  code?: unknown;
  cause?: { syscall?: string; errors?: { syscall?: string }[] };
  request?: { socket?: Partial<TLSSocket> };
}

/** Takes only the error's message: a network error also holds the request, with its Authorization header. */
export function twilioOutcome(thrown: unknown, to: string): Outcome {
  const error = Object(thrown) as TwilioError;
  const { status, code } = error;
  if (typeof status !== 'number') {
    return { status: neverConnected(error) ? 'retry' : 'uncertain', reason: `Twilio: ${messageOf(error)}` };
  }
  const reason = `Twilio ${typeof code === 'number' ? code : `HTTP ${status}`}: ${messageOf(error)}`;
  if (status >= 500 || status < 300) return { status: 'uncertain', reason };
  if (code === OPTED_OUT) return { status: 'failed', reason, suppress: [{ address: to, kind: 'stop' }] };
  if (typeof code !== 'number' || status !== 400 || OUR_FAULT.includes(code))
    return { status: 'retry', reason };
  if (BAD_NUMBER.includes(code))
    return { status: 'failed', reason, suppress: [{ address: to, kind: 'bounce' }] };
  return { status: 'failed', reason };
}

function neverConnected({ cause, code, request }: TwilioError): boolean {
  const syscall = cause?.syscall ?? cause?.errors?.[0]?.syscall;
  if (syscall === 'connect' || syscall === 'getaddrinfo') return true;
  // No request is written until the TLS handshake is over, and the certificate accepted or waved through.
  const { authorized, authorizationError } = request?.socket ?? {};
  return authorized === false && (!authorizationError || code === authorizationError);
}
