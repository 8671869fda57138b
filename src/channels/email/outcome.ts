import type { NodemailerError } from 'nodemailer';
import { messageOf } from '../../errors';
import { addressKey } from '../address';
import type { BadAddress, Outcome } from '../contract';
import type { EmailMessage } from '../messages';
import { recipients } from '../recipients';
import { classifyReply } from './diagnosis';

type Failure = Partial<NodemailerError> & { $metadata?: { httpStatusCode?: number }; statusCode?: number };

/** What nodemailer's transports report of a send, as far as they agree. */
export interface Receipt {
  messageId?: string;
  serverMessageId?: string;
  rejected?: unknown[];
  rejectedErrors?: Failure[];
}

function deadAddresses(refusals: Failure[]): { suppress?: BadAddress[] } {
  const suppress = refusals.flatMap((refusal): BadAddress[] =>
    refusal.recipient && classifyReply(refusal) === 'dead'
      ? [{ address: refusal.recipient, kind: 'bounce' }]
      : [],
  );
  return suppress.length > 0 ? { suppress } : {};
}

function listed(refusals: Failure[]): string {
  return refusals.map(({ recipient, response }) => `${recipient} was refused: ${response}`).join('; ');
}

/** Someone has the message, so it is never retried, whoever else was refused. */
export function acceptedOutcome(receipt: Receipt | undefined, message: EmailMessage): Outcome {
  const providerId = receipt?.serverMessageId ?? receipt?.messageId ?? message.messageId;
  const refusals =
    receipt?.rejectedErrors ??
    (receipt?.rejected ?? []).map((address) => ({ recipient: String(address), response: 'no reason given' }));
  if (refusals.length === 0) return { status: 'sent', providerId };
  const refused = new Set(refusals.map(({ recipient }) => addressKey(recipient ?? '')));
  return message.to.every(({ address }) => refused.has(addressKey(address)))
    ? {
        status: 'failed',
        reason: `only copies were accepted; ${listed(refusals)}`,
        ...deadAddresses(refusals),
      }
    : { status: 'sent', providerId, reason: listed(refusals), ...deadAddresses(refusals) };
}

/** `bodySent` is whether the whole message was handed over; undefined for a transport that cannot say. */
export function failureOutcome(
  thrown: unknown,
  message: EmailMessage,
  bodySent: boolean | undefined,
): Outcome {
  const error = Object(thrown) as Failure;
  const reason = messageOf(error);
  if (error.code === 'ESENDMAIL') return { status: sendmailStatus(reason), reason };
  if (!error.responseCode || error.responseCode < 400) {
    return { status: bodySent === false || neverLeft(error) ? 'retry' : 'uncertain', reason };
  }
  // A refusal after the body names nobody, so it can blame an address only if there is just one.
  const { to, copies } = recipients(message);
  const only = to.length + copies.length === 1 ? to[0] : undefined;
  const { responseCode, response, command, rejectedErrors } = error;
  const refusals = rejectedErrors?.length
    ? rejectedErrors
    : [{ responseCode, response, command, recipient: only }];
  if (refusals.some((refusal) => classifyReply(refusal) === 'retry')) return { status: 'retry', reason };
  return {
    status: 'failed',
    reason: refusals.length > 1 ? listed(refusals) : reason,
    ...deadAddresses(refusals),
  };
}

function neverLeft({ code = '', syscall = '', timeoutType, statusCode, $metadata }: Failure): boolean {
  const http = $metadata?.httpStatusCode ?? statusCode ?? 0;
  return (
    ['EDNS', 'ETLS', 'EAUTH', 'ENOAUTH', 'EOAUTH2', 'EENVELOPE', 'ECONFIG', 'ECONNREFUSED'].includes(code) ||
    /^(connect|getaddrinfo|spawn)/.test(syscall) ||
    (timeoutType !== undefined && timeoutType !== 'SOCKET_TIMEOUT') ||
    (http >= 400 && http < 500)
  );
}

/** By the exit codes of sysexits.h. */
function sendmailStatus(reason: string): 'failed' | 'retry' | 'uncertain' {
  const exit = Number(/code (\d+)/.exec(reason)?.[1]);
  if ([65, 67, 68].includes(exit) || reason.includes('Invalid envelope')) return 'failed';
  return [64, 69, 71, 72, 73, 75, 77, 78, 127].includes(exit) ? 'retry' : 'uncertain';
}
