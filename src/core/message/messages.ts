interface Origin {
  /** The id of the message's row in the log, the same on every attempt. */
  id: string;
  /** Undefined for a message outside a campaign. */
  campaign: string | undefined;
  /** The drip's id, or the message's outside a campaign. */
  drip: string;
}

/** One email address, and the name shown with it. */
export interface Mailbox {
  name?: string;
  address: string;
}

export interface Attachment {
  filename: string;
  content: Buffer;
  contentType?: string;
  cid?: string;
  transferEncoding?: 'base64' | 'quoted-printable' | '7bit';
}

/** A rendered email. */
export interface EmailMessage extends Origin {
  channel: 'email';
  /** The Message-ID header, with its angle brackets. */
  messageId: string;
  from: Mailbox;
  sender?: Mailbox;
  /** Where bounces go, if not to `sender` or `from`. */
  envelopeFrom?: string;
  to: Mailbox[];
  cc: Mailbox[];
  bcc: Mailbox[];
  replyTo: Mailbox[];
  subject: string;
  text: string;
  html?: string;
  /** A repeated header is here once, with commas between its values. */
  headers: Record<string, string>;
  /** The values of each repeated header. Absent if no header is repeated. */
  repeatedHeaders?: Record<string, string[]>;
  attachments: Attachment[];
  /** Further forms of the body, such as a calendar invitation. Absent if there are none. */
  alternatives?: { contentType: string; content: string }[];
}

/** How a text is split for sending. Carriers bill each segment. */
export interface Segments {
  count: number;
  encoding: 'GSM-7' | 'UCS-2';
  /** The first character that GSM-7 lacks. */
  forcedBy?: string;
}

/** A rendered text message. */
export interface SmsMessage extends Origin {
  channel: 'sms';
  /** A number, a sender name or a Messaging Service's SID. */
  from: string;
  to: string;
  text: string;
  mediaUrls: string[];
  segments: Segments;
  /** Seconds until the send window closes, after which Twilio drops the text. */
  validityPeriod?: number;
}

// prettier-ignore
type Letter = 'a'|'b'|'c'|'d'|'e'|'f'|'g'|'h'|'i'|'j'|'k'|'l'|'m'|'n'|'o'|'p'|'q'|'r'|'s'|'t'|'u'|'v'|'w'|'x'|'y'|'z';

/** As near as types come to "any name but email and sms". With `string`, `channel === 'email'` would not narrow. */
type OtherChannel = `${Exclude<Letter, 'e' | 's'> | `${'e' | 's'}${Exclude<Letter, 'm'>}`}${string}`;

/** A rendered message on a channel of your own, or an `action()`, which has no `to` and no `content`. */
export interface CustomMessage<Content = unknown> extends Origin {
  channel: OtherChannel;
  to: string;
  content: Content;
}

/** What interceptors, observers, hooks and previews see. Narrow it by `channel`. */
export type Message = EmailMessage | SmsMessage | CustomMessage;
