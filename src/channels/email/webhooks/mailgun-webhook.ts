// Mailgun's webhook: one event for each request. Its signature covers a time and a token, and not the event.

import { createHmac } from 'node:crypto';
import { isSameSecret } from '../../../core/digest';
import { HOUR, SECOND } from '../../../core/schedule/duration';
import { ID_TAG } from '../providers/provider';
import { addressOf, textAt, timeAt, tryJson, valueAt } from './json';
import {
  causeOfRefusal,
  checkAge,
  COMPLAINT,
  delayed,
  permanentBounce,
  type ProviderEvent,
  softBounce,
  unsortedBounce,
  type Webhook,
  type WebhookRequest,
  wrongSignature,
} from './webhook';

/** Mailgun retries for 8 hours, and does not say that it signs a retry afresh. */
const LIFETIME = 9 * HOUR;

/** The reasons for a failure which show that the person has opted out at Mailgun. */
const OPT_OUTS = new Map<string, ProviderEvent['optOut']>([
  ['suppress-unsubscribe', 'unsubscribe'],
  ['suppress-complaint', 'complaint'],
]);

export function readMailgun(
  { body, now }: WebhookRequest,
  { signingKey = '' }: { signingKey?: string },
): Webhook {
  const json = tryJson(body);
  const signed = (name: string): string => textAt(json, `signature.${name}`) ?? '';
  const token = signed('timestamp') + signed('token');
  const expected = createHmac('sha256', signingKey).update(token).digest('hex');
  // A subaccount's event has a second signature, made with the key of the account above it.
  if (!isSameSecret(signed('signature'), expected) && !isSameSecret(signed('parent-signature'), expected))
    throw wrongSignature('mailgun.signingKey');
  // Only whole seconds count, so that no part of the token can be moved into the timestamp.
  const signedAt = /^\d+$/.test(signed('timestamp')) ? Number(signed('timestamp')) * SECOND : NaN;
  checkAge(signedAt, now, LIFETIME);

  const data = valueAt(json, 'event-data');
  const events = eventsIn(data);
  return { events, token: { value: token, content: JSON.stringify(events), expiresAt: signedAt + LIFETIME } };
}

function eventsIn(data: unknown): ProviderEvent[] {
  const result = resultOf(data);
  if (!result) return [];
  const messageId = textAt(data, 'message.headers.message-id')?.replace(/^<|>$/g, '');
  const event = {
    ...result,
    id: textAt(data, 'id'),
    at: timeAt(data, 'timestamp'),
    recipient: addressOf(textAt(data, 'recipient')),
    ourId: textAt(data, `user-variables.${ID_TAG}`),
    providerId: messageId && `<${messageId}>`,
  };
  return [event];
}

function resultOf(data: unknown): ProviderEvent | undefined {
  switch (textAt(data, 'event')) {
    case 'delivered':
      return { delivery: 'delivered' };
    case 'failed':
      return failureOf(data);
    case 'rejected': {
      const reason = textAt(data, 'reject.reason');
      return { delivery: 'dropped', reason, unsent: causeOfRefusal(reason) };
    }
    case 'complained':
      return COMPLAINT;
    case 'unsubscribed':
      return { optOut: 'unsubscribe' };
    default:
      return undefined;
  }
}

function failureOf(data: unknown): ProviderEvent {
  const [reason = '', answer] = [textAt(data, 'reason'), valueAt(data, 'delivery-status')];
  const words = textAt(answer, 'message', 'description');
  if (reason.startsWith('suppress-'))
    return { delivery: 'dropped', reason: words ?? reason, optOut: OPT_OUTS.get(reason) };

  // Mailgun takes the SMTP code off the server's words. Its codes from 600 up are its own.
  const code = /^[45]\d\d$/.exec(textAt(answer, 'code') ?? '')?.[0];
  const diagnostic = code && !words?.startsWith(code) ? `${code} ${words ?? ''}` : words;
  const failure = { status: textAt(answer, 'enhanced-code'), diagnostic };
  if (textAt(data, 'severity') !== 'permanent') return delayed(failure);
  if (reason === 'espblock') return softBounce(failure);
  return reason === 'bounce' ? permanentBounce(failure) : unsortedBounce(failure);
}
