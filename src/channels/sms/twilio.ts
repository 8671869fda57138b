import twilio from 'twilio';
import { LONGEST_SEND } from '../../core/message/fields';
import type { SmsMessage } from '../../core/message/messages';
import { isMessagingService } from '../../core/message/sms-options';
import type { Transport } from '../channel';
import { within } from '../deadline';
import { Semaphore } from '../semaphore';
import { transportName } from '../transport-name';
import { twilioOutcome } from './outcome';

export interface TwilioAccount {
  accountSid: string;
  user: string;
  password: string;
  baseUrl: string | undefined;
  /** The URL at which Twilio reports delivery, without the message's id. */
  statusUrl: string | undefined;
  maxConnections: number;
  sendTimeout: number;
}

export function twilioTransport(account: TwilioAccount): Transport<SmsMessage> {
  const { accountSid, user, password, baseUrl, statusUrl, maxConnections, sendTimeout } = account;
  const httpClient = new twilio.RequestClient({ timeout: sendTimeout, maxSockets: maxConnections });
  if (baseUrl) {
    // The host is replaced last, because TWILIO_REGION and TWILIO_EDGE rewrite any host that the client is given.
    const request = httpClient.request.bind(httpClient);
    httpClient.request = (options) =>
      request({ ...options, uri: baseUrl.replace(/\/+$/, '') + new URL(options.uri).pathname });
  }
  const { messages } = twilio(user, password, { accountSid, httpClient });
  // The client's own timeout is shorter, since it can tell whether the request left. Ours catches a trickling reply.
  const deadline = Math.min(sendTimeout * 1.5, LONGEST_SEND);

  return {
    name: transportName('twilio', accountSid, user, baseUrl),
    semaphore: new Semaphore(maxConnections),
    secrets: [password, Buffer.from(`${user}:${password}`).toString('base64')],
    async deliver({ id, from, to, text, mediaUrls, validityPeriod }) {
      try {
        const { sid } = await within(deadline, () =>
          messages.create({
            to,
            ...(isMessagingService(from) ? { messagingServiceSid: from } : { from }),
            body: text || undefined,
            mediaUrl: mediaUrls.length > 0 ? mediaUrls : undefined,
            statusCallback: statusUrl && `${statusUrl}?id=${id}`,
            validityPeriod,
          }),
        );
        return sid
          ? { status: 'sent', providerId: sid }
          : { status: 'uncertain', reason: 'Twilio: the reply had no sid' };
      } catch (error) {
        return twilioOutcome(error, to);
      }
    },
  };
}
