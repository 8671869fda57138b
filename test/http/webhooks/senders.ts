// The five providers as senders of webhooks. The payloads' shapes follow their manuals and the events that
// django-anymail's tests recorded from real accounts.

import { createHmac, generateKeyPairSync, randomBytes, randomUUID, sign } from 'node:crypto';

export type Kind =
  'delivered' | 'delayed' | 'hard' | 'soft' | 'dropped' | 'complaint' | 'unsubscribe' | 'opened';

/** The email that an event is about. */
export interface About {
  to: string;
  ourId?: string;
  providerId?: string;
}

export interface Signed {
  body: string;
  headers: Record<string, string>;
}

interface Sender {
  /** Undefined if the provider has no such event. */
  event(kind: Kind, about: About, now: number): object | undefined;
  sign(event: object, now: number): Signed;
}

export const DEAD = '550 5.1.1 The email account that you tried to reach does not exist';
export const FULL = '552 5.2.2 Mailbox full';
const LATER = '451 4.7.1 Greylisted';

export const TOPIC = 'arn:aws:sns:eu-west-1:123456789012:ses-events';
export const SNS = 'https://sns.eu-west-1.amazonaws.com';

const resendKey = randomBytes(24);
const sendgridKeys = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const snsKeys = generateKeyPairSync('rsa', { modulusLength: 2048 });
export const snsPrivateKey = snsKeys.privateKey.export({ type: 'pkcs8', format: 'pem' });

/** The settings that go with the senders. `fetch` stands in for SNS, and notes what it is asked. */
export function webhookSettings(certificate = snsKeys.publicKey.export({ type: 'spki', format: 'pem' })) {
  return {
    resend: { secret: `whsec_${resendKey.toString('base64')}` },
    postmark: { user: 'postmark', pass: 'a long: password' },
    sendgrid: {
      publicKey: sendgridKeys.publicKey.export({ type: 'spki', format: 'der' }).toString('base64'),
    },
    mailgun: { signingKey: 'a signing key' },
    ses: {
      topicArn: TOPIC,
      fetch: jest.fn(async (url: string) => new Response(url.endsWith('.pem') ? certificate : '<ok/>')),
    },
  };
}

const iso = (time: number) => new Date(time).toISOString();
const seconds = (time: number) => String(Math.floor(time / 1000));

const resend: Sender = {
  event(kind, { to, ourId, providerId }, now) {
    const advice = 'We recommend removing the address. Bounces can harm your reputation as a sender.';
    const [type, more] = (
      {
        delivered: ['delivered'],
        delayed: ['delivery_delayed'],
        hard: [
          'bounced',
          {
            bounce: {
              type: 'Permanent',
              subType: 'General',
              message: advice,
              diagnosticCode: [`smtp; ${DEAD}`],
            },
          },
        ],
        soft: [
          'bounced',
          {
            bounce: {
              type: 'Transient',
              subType: 'MailboxFull',
              message: advice,
              diagnosticCode: [`smtp; ${FULL}`],
            },
          },
        ],
        dropped: ['suppressed', { suppressed: { type: 'OnAccountSuppressionList', message: 'On the list' } }],
        complaint: ['complained'],
        unsubscribe: [],
        opened: ['opened'],
      } as const
    )[kind];
    const data = { email_id: providerId, to: [`Reader <${to}>`], tags: { slowdrip_id: ourId }, ...more };
    return type && { type: `email.${type}`, created_at: iso(now), data };
  },
  sign(event, now) {
    const [id, body] = [`msg_${randomUUID()}`, JSON.stringify(event, null, 1)];
    const signature = createHmac('sha256', resendKey)
      .update(`${id}.${seconds(now)}.${body}`)
      .digest('base64');
    return {
      body,
      headers: { 'svix-id': id, 'svix-timestamp': seconds(now), 'svix-signature': `v1,old v1,${signature}` },
    };
  },
};

const postmark: Sender = {
  event(kind, { to, ourId, providerId }, now) {
    const bounce = (Type: string, Details: string, RecordType = 'Bounce') => ({
      RecordType,
      ID: randomBytes(4).readUInt32BE(),
      Type,
      Details,
      Email: to,
      BouncedAt: iso(now),
    });
    const fields = {
      delivered: { RecordType: 'Delivery', Recipient: to, DeliveredAt: iso(now) },
      delayed: bounce('Transient', `smtp;${LATER}`),
      hard: bounce('HardBounce', `smtp;${DEAD}`),
      soft: bounce('SoftBounce', `smtp;${FULL}`),
      dropped: bounce('SMTPApiError', 'The recipient is inactive'),
      complaint: bounce('SpamComplaint', '', 'SpamComplaint'),
      unsubscribe: {
        RecordType: 'SubscriptionChange',
        Recipient: to,
        ChangedAt: iso(now),
        SuppressSending: true,
        SuppressionReason: 'ManualSuppression',
      },
      opened: { RecordType: 'Open', Recipient: to },
    }[kind];
    return { ...fields, MessageID: providerId ?? null, Metadata: { slowdrip_id: ourId } };
  },
  sign: (event) => ({
    body: JSON.stringify(event),
    headers: { authorization: `Basic ${btoa('postmark:a long: password')}` },
  }),
};

const sendgrid: Sender = {
  event(kind, { to, ourId, providerId }, now) {
    const fields = {
      delivered: { event: 'delivered', response: '250 OK' },
      delayed: { event: 'deferred', response: LATER, attempt: '1' },
      hard: { event: 'bounce', type: 'bounce', status: '5.1.1', reason: DEAD },
      soft: { event: 'bounce', type: 'blocked', status: '5.2.2', reason: FULL },
      dropped: { event: 'dropped', reason: 'Bounced Address' },
      complaint: { event: 'spamreport' },
      unsubscribe: { event: 'unsubscribe' },
      opened: { event: 'open' },
    }[kind];
    const sg_message_id = providerId && `${providerId}.recvd-7d9f-x2-1.0`;
    return {
      ...fields,
      email: to,
      timestamp: Number(seconds(now)),
      sg_event_id: randomUUID(),
      sg_message_id,
      slowdrip_id: ourId,
    };
  },
  sign(events, now) {
    const body = `${JSON.stringify([events].flat())}\r\n`;
    const signature = sign('sha256', Buffer.from(seconds(now) + body), sendgridKeys.privateKey).toString(
      'base64',
    );
    return {
      body,
      headers: {
        'x-twilio-email-event-webhook-timestamp': seconds(now),
        'x-twilio-email-event-webhook-signature': signature,
      },
    };
  },
};

const mailgun: Sender = {
  event(kind, { to, ourId, providerId }, now) {
    const failed = (severity: string, reason: string, reply: string) => ({
      event: 'failed',
      severity,
      reason,
      'delivery-status': { code: Number(reply.slice(0, 3)), message: reply.slice(4), description: '' },
    });
    const fields = {
      delivered: { event: 'delivered' },
      delayed: failed('temporary', 'greylisted', LATER),
      hard: failed('permanent', 'bounce', DEAD),
      soft: failed('permanent', 'generic', FULL),
      dropped: failed('permanent', 'suppress-bounce', '605 Not delivering to previously bounced address'),
      complaint: { event: 'complained' },
      unsubscribe: { event: 'unsubscribed' },
      opened: { event: 'opened' },
    }[kind];
    return {
      ...fields,
      id: randomUUID(),
      timestamp: now / 1000,
      recipient: to,
      message: { headers: { 'message-id': providerId } },
      'user-variables': { slowdrip_id: ourId },
    };
  },
  sign(event, now) {
    const [timestamp, token] = [seconds(now), randomBytes(25).toString('hex')];
    const signature = createHmac('sha256', 'a signing key')
      .update(timestamp + token)
      .digest('hex');
    return {
      body: JSON.stringify({ signature: { timestamp, token, signature }, 'event-data': event }),
      headers: {},
    };
  },
};

/** A message as SNS signs it. `fields` replace the usual ones before it is signed. */
export function snsMessage(fields: Record<string, string>, now: number): Signed {
  const message: Record<string, string> = {
    Type: 'Notification',
    MessageId: randomUUID(),
    TopicArn: TOPIC,
    Message: 'Hello',
    Timestamp: iso(now),
    SignatureVersion: '2',
    SigningCertURL: `${SNS}/SimpleNotificationService-1.pem`,
    ...fields,
  };
  const names = Object.keys(message).filter((name) => !name.startsWith('Sign'));
  const text = names
    .sort()
    .map((name) => `${name}\n${message[name]}\n`)
    .join('');
  const hash = message.SignatureVersion === '1' ? 'sha1' : 'sha256';
  const Signature = sign(hash, Buffer.from(text), snsKeys.privateKey).toString('base64');
  return { body: JSON.stringify({ ...message, Signature }), headers: { 'content-type': 'text/plain' } };
}

const ses: Sender = {
  event(kind, { to, ourId, providerId }) {
    const refused = (reply: string) => [
      { emailAddress: to, status: reply.slice(4, 9), diagnosticCode: `smtp; ${reply}` },
    ];
    const bounce = (bounceType: string, bounceSubType: string, reply: string) => ({
      eventType: 'Bounce',
      bounce: { bounceType, bounceSubType, bouncedRecipients: refused(reply) },
    });
    const fields = {
      delivered: { eventType: 'Delivery', delivery: { recipients: [to] } },
      delayed: { eventType: 'DeliveryDelay', deliveryDelay: { delayedRecipients: refused(LATER) } },
      hard: bounce('Permanent', 'General', DEAD),
      soft: bounce('Transient', 'MailboxFull', FULL),
      dropped: bounce('Permanent', 'OnAccountSuppressionList', '550 5.1.1 On the suppression list'),
      complaint: {
        eventType: 'Complaint',
        complaint: { complainedRecipients: [{ emailAddress: to }], complaintSubType: null },
      },
      unsubscribe: {
        eventType: 'Subscription',
        subscription: { newTopicPreferences: { unsubscribeAll: true } },
      },
      opened: { eventType: 'Open' },
    }[kind];
    return {
      ...fields,
      mail: { messageId: providerId, destination: [to], tags: { slowdrip_id: ourId && [ourId] } },
    };
  },
  sign: (event, now) =>
    snsMessage({ Message: JSON.stringify(event), Subject: 'Amazon SES Email Event' }, now),
};

export const senders = { resend, postmark, sendgrid, mailgun, ses };
export type Provider = keyof typeof senders;
export const PROVIDERS = Object.keys(senders) as Provider[];
