// Postmark's webhook: one event for each request. Postmark signs nothing, so it must log in.

import { isSameSecret } from '../../../core/digest';
import { ID_TAG } from '../providers/provider';
import { addressOf, parseJson, textAt, timeAt, valueAt } from './json';
import {
  causeOfRefusal,
  COMPLAINT,
  delayed,
  permanentBounce,
  type ProviderEvent,
  Refusal,
  softBounce,
  type Webhook,
  type WebhookRequest,
} from './webhook';

/** Types of bounce that say nothing of delivery, such as an out-of-office. */
const NOT_FAILURES = [
  'AutoResponder',
  'AddressChange',
  'ChallengeVerification',
  'OpenRelayTest',
  'Subscribe',
];
const NEVER_TRIED = ['ManuallyDeactivated', 'SMTPApiError', 'TemplateRenderingFailed', 'Unconfirmed'];

export function readPostmark(
  { body, headers }: WebhookRequest,
  login: { user?: string; pass?: string },
): Webhook {
  const [, given = ''] = /^Basic +(\S+)$/i.exec(headers.get('authorization') ?? '') ?? [];
  if (!isSameSecret(Buffer.from(given, 'base64').toString(), `${login.user}:${login.pass}`))
    throw new Refusal(
      "its login is missing or wrong. Put that of email.webhooks.postmark in the webhook's URL.",
      401,
    );

  const json = parseJson(body);
  const result = resultOf(json);
  if (!result) return { events: [] };
  const event = {
    ...result,
    id: textAt(json, 'ID'),
    at: timeAt(json, 'DeliveredAt', 'BouncedAt', 'ChangedAt'),
    recipient: addressOf(textAt(json, 'Email', 'Recipient')),
    ourId: textAt(json, `Metadata.${ID_TAG}`),
    providerId: textAt(json, 'MessageID'),
  };
  return { events: [event] };
}

function resultOf(json: unknown): ProviderEvent | undefined {
  switch (textAt(json, 'RecordType')) {
    case 'Delivery':
      return { delivery: 'delivered' };
    case 'Bounce':
      return bounceOf(json);
    case 'SpamComplaint':
      return COMPLAINT;
    case 'SubscriptionChange':
      return valueAt(json, 'SuppressSending') === true ? suppressionOf(json) : undefined;
    default:
      return undefined;
  }
}

function bounceOf(json: unknown): ProviderEvent | undefined {
  const type = textAt(json, 'Type') ?? '';
  if (NOT_FAILURES.includes(type)) return undefined;
  if (type === 'SpamComplaint') return COMPLAINT;
  if (type === 'Unsubscribe') return { optOut: 'unsubscribe' };
  const [diagnostic, description] = [textAt(json, 'Details'), textAt(json, 'Description')];
  if (NEVER_TRIED.includes(type)) {
    // Over SMTP, Postmark accepts every email, and reports this way what its API would have refused.
    const refused =
      type === 'SMTPApiError' && !/inactive|suppress|\b406\b/i.test(`${diagnostic} ${description}`);
    return {
      delivery: 'dropped',
      reason: diagnostic ?? description,
      unsent: refused ? causeOfRefusal(`${diagnostic} ${description}`) : undefined,
    };
  }
  const isHard = type === 'HardBounce' || type === 'BadEmailAddress';
  const result = (type === 'Transient' ? delayed : isHard ? permanentBounce : softBounce)({ diagnostic });
  return { ...result, reason: result.reason ?? description };
}

/** A suppression after a hard bounce is passed over. The bounce has its own event, with the server's words. */
function suppressionOf(json: unknown): ProviderEvent | undefined {
  const reason = textAt(json, 'SuppressionReason');
  if (reason === 'SpamComplaint') return COMPLAINT;
  return reason === 'ManualSuppression' ? { optOut: 'unsubscribe' } : undefined;
}
