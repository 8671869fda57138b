import type { NodemailerError } from 'nodemailer';
import { messageOf } from '../../../core/errors';
import { addressKey, needsUtf8 } from '../../../core/message/address';
import type { Cause } from '../../../core/message/cause';
import type { Answer, BadAddress, Outcome } from '../../../core/message/contract';
import type { EmailMessage } from '../../../core/message/messages';
import { recipients } from '../../../core/message/recipients';
import { causeOfReply, classifyReply, diagnose } from '../diagnosis/index';
import { httpStatus, neverLeft } from './never-left';

export type Failure = Partial<NodemailerError>;

/** What nodemailer's transports report of a send, as far as they agree. */
export interface Receipt {
  messageId?: string;
  serverMessageId?: string;
  response?: unknown;
  rejected?: unknown[];
  rejectedErrors?: Failure[];
}

function deadAddresses(refusals: Failure[]): { suppress?: BadAddress[] } {
  const suppress = refusals.flatMap((refusal): BadAddress[] =>
    refusal.recipient && classifyReply(refusal) === 'dead' && !needsUtf8(refusal.recipient)
      ? [{ address: refusal.recipient, kind: 'bounce' }]
      : [],
  );
  return suppress.length > 0 ? { suppress } : {};
}

function listed(refusals: Failure[]): string {
  return refusals.map(({ recipient, response }) => `${recipient} was refused: ${response}`).join('; ');
}

/** Whether the refusals leave nobody to send to but `cc` and `bcc`. */
export function refusesEveryTo(refusals: Failure[], message: EmailMessage): boolean {
  const refused = new Set(refusals.map(({ recipient }) => addressKey(recipient ?? '')));
  return message.to.every(({ address }) => refused.has(addressKey(address)));
}

/**
 * The outcome when no recipient got the message. The server's reply for `to` decides, whatever it said of the copies.
 */
export function refusedOutcome(
  refusals: Failure[],
  message: EmailMessage,
  reason = listed(refusals),
): Answer {
  const to = new Set(message.to.map(({ address }) => addressKey(address)));
  const deciding = refusals.filter(({ recipient }) => !recipient || to.has(addressKey(recipient)));
  const passing = deciding.find((refusal) => classifyReply(refusal) === 'retry');
  if (passing) return { status: 'retry', reason, cause: causeOfReply(passing) };
  return { status: 'failed', reason, cause: deciding.map(causeOfReply)[0], ...deadAddresses(refusals) };
}

function providerIdOf(receipt: Receipt | undefined, message: EmailMessage): string {
  const { to, copies } = recipients(message);
  const addresses = [...to, ...copies, message.envelopeFrom ?? (message.sender ?? message.from).address];
  return (
    receipt?.serverMessageId ??
    relayId(receipt?.response, addresses) ??
    receipt?.messageId ??
    message.messageId
  );
}

/** The outcome when some recipient got the message. It is never retried, whoever else was refused. */
export function acceptedOutcome(receipt: Receipt | undefined, message: EmailMessage): Outcome {
  const providerId = providerIdOf(receipt, message);
  const refusals =
    receipt?.rejectedErrors ??
    (receipt?.rejected ?? []).map((address) => ({ recipient: String(address), response: 'no reason given' }));
  if (refusals.length === 0) return { status: 'sent', providerId };
  return refusesEveryTo(refusals, message)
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
): Answer {
  const error = Object(thrown) as Failure;
  const reason = messageOf(error);
  if (error.code === 'ESENDMAIL') {
    const status = sendmailStatus(reason);
    return { status, reason, cause: status === 'failed' ? 'message' : 'outage' };
  }
  if (!error.responseCode || error.responseCode < 400) {
    const status = bodySent === false || neverLeft(error) ? 'retry' : 'uncertain';
    return { status, reason, cause: causeWithNoReply(error) };
  }
  // A refusal after the body names nobody, so it can blame an address only if there is just one.
  const { to, copies } = recipients(message);
  const only = to.length + copies.length === 1 ? to[0] : undefined;
  const { responseCode, response, command, rejectedErrors } = error;
  const refusals = rejectedErrors?.length
    ? rejectedErrors
    : [{ responseCode, response, command, recipient: only }];
  return refusedOutcome(refusals, message, refusals.length > 1 ? listed(refusals) : reason);
}

/** Sorts a failure of sendmail by its exit code, as in sysexits.h. */
function sendmailStatus(reason: string): 'failed' | 'retry' | 'uncertain' {
  const exit = Number(/code (\d+)/.exec(reason)?.[1]);
  if ([65, 67, 68].includes(exit) || reason.includes('Invalid envelope')) return 'failed';
  return [64, 69, 71, 72, 73, 75, 77, 78, 127].includes(exit) ? 'retry' : 'uncertain';
}

/** An error with no SMTP reply is the transport's, unless nodemailer or an HTTP API found fault with this message. */
function causeWithNoReply(error: Failure): Cause {
  if (['EENVELOPE', 'EMESSAGE', 'ESTREAM'].includes(String(error.code))) return 'message';
  const status = httpStatus(error as object);
  return status && status < 500 ? diagnose({ text: messageOf(error), httpStatus: status }) : 'outage';
}

/** Where relays put their id for a message in the reply that accepts it. The first rule that finds one wins. */
const RULES = [
  // Postfix, SendGrid and most others say "queued as ID". Exim says "id=ID".
  /\b(?:(?:queued|accepted|received|sent|saved)\b.{0,100}?\bas\s+|(?:msg|message|queue)?[-_ ]?id\s*[=:]\s*)(<[^\s<>]+>|[^\s<>()[\],;"']+)/gi,
  // Exchange gives a whole Message-ID.
  /(<[^\s<>@]+@[^\s<>@]+>)/g,
  // SES, Sendmail and Gmail give a long word with no label. Such a word has both digits and letters.
  /(?<![^\s(["':])(?=[^\s]*\d)(?=[^\s]*[a-z])([\w+/.-]{8,}=*)(?=[\s)\],;"']|$)/gi,
  // A few give only a number.
  /^(?:ok|queued|accepted)\W+(\d{6,})$/gi,
];

const HOST_NAME = /^[\w.-]+\.[a-z]{2,}$/i;
const LONGEST_ID = 250;

/** The id that an SMTP server gave a message, if its reply has one. A reply may also quote `addresses`. */
function relayId(reply: unknown, addresses: string[]): string | undefined {
  if (typeof reply !== 'string' || !/^2\d\d[ -]/.test(reply)) return undefined;
  const text = reply
    .slice(0, 1000)
    .replace(/^2\d\d[ -]+(2\.\d+\.\d+\s+)?/gm, '')
    .trim();
  const quoted = new Set(addresses.map((address) => address.toLowerCase()));
  return RULES.flatMap((rule) => [...text.matchAll(rule)])
    .map(([, id = '']) => id.replace(/\.$/, ''))
    .find(
      (id) =>
        id.length <= LONGEST_ID &&
        // An ordinary word, as in "accepted as spam", is no id.
        !/^[A-Za-z]?[a-z]{0,15}$/.test(id) &&
        !HOST_NAME.test(id) &&
        !quoted.has(id.replace(/^<|>$/g, '').toLowerCase()),
    );
}
