import { z } from 'zod';
import type { Dynamic } from '../campaign/context';
import type { Duration } from '../schedule/duration';
import { options, shown } from '../validate';
import { normaliseCountry, normalisePhone } from './address';
import { checkedBy, dynamic, locals, timeout, wholeNumber } from './fields';
import { type Localised, localised } from './locale';
import { webUrl } from './template-settings';
import { isLiquid } from './variables';

export interface SmsDefaults<D = unknown> {
  /** A number, a short code, a sender name or a Messaging Service's SID (`MG…`). Default: TWILIO_FROM. */
  from?: Dynamic<D, string | undefined>;
}

/** What `sms()` takes. Each option may be a function of the context. */
export interface SmsOptions<D = unknown> extends SmsDefaults<D> {
  text?: Dynamic<D, Localised | undefined>;
  /** A path under the templates folder, less `.text.liquid`. Default: `<campaign>/<drip>`. */
  template?: Dynamic<D, string | undefined>;
  /** More variables for the templates. */
  locals?: Dynamic<D, Record<string, unknown> | undefined>;
  /** Default: the subscriber's phone. */
  to?: Dynamic<D, string | undefined>;
  /** Up to ten pictures or files, which Twilio fetches. */
  mediaUrls?: Dynamic<D, string[] | undefined>;
}

export interface SmsSettings extends SmsDefaults {
  /** Default: TWILIO_ACCOUNT_SID. */
  accountSid?: string;
  /** Default: TWILIO_AUTH_TOKEN. Webhooks are verified with it, even if an API key sends. */
  authToken?: string;
  /** An API key, used for sending in place of the auth token. */
  apiKey?: { sid: string; secret: string };
  /** Default: TWILIO_BASE_URL, else Twilio's own. */
  baseUrl?: string;
  /** The country of a `to` written without a country code: `'NO'`. */
  country?: string;
  /** Requests at once. Default: 10. */
  maxConnections?: number | string;
  /** Default: 30 seconds. */
  sendTimeout?: Duration | number;
}

export function isMessagingService(from: string): boolean {
  return /^MG\w{10,}$/.test(from);
}

export function normaliseSender(from: string, country?: string): string {
  if (isMessagingService(from) || /^(\d{3,6}|(?=.*[a-z])[\w &.+-]{1,11})$/i.test(from)) return from;
  try {
    return normalisePhone(from, country);
  } catch {
    throw new Error(
      `${shown(from)} cannot send texts; give a number with its country code, a short code, a name of up to 11 characters or a Messaging Service's SID`,
    );
  }
}

const from = checkedBy(z.string(), (text) => isLiquid(text) || normaliseSender(text));

export const smsFields = {
  text: localised,
  template: z.string().min(1),
  locals,
  to: z.string(),
  mediaUrls: z.array(z.string()).max(10),
  from,
};

export const smsOptions = options(dynamic(smsFields));
export const smsDefaults = options(dynamic({ from }));
export const smsSettings = options({
  ...dynamic({ from }),
  accountSid: z.string(),
  authToken: z.string(),
  apiKey: options({ sid: z.string().min(1), secret: z.string().min(1) }),
  baseUrl: webUrl,
  country: checkedBy(z.string(), normaliseCountry),
  maxConnections: wholeNumber(1000),
  sendTimeout: timeout,
}).partial();
