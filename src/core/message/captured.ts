// Messages as the local stand-ins for providers received them, which the dashboard's inbox shows.

export interface CapturedEmail {
  channel: 'email';
  at: Date;
  /** The envelope's sender and recipients. The visible ones are in `headers`. */
  from: string;
  to: string[];
  /** The From header, decoded. */
  author?: { name: string; address: string };
  subject: string;
  /** The text part. Like `html`, it is empty when the message has no such part. */
  text: string;
  html: string;
  /** The headers by lower-case name, unfolded but not decoded. A repeated header has one line for each value. */
  headers: Record<string, string>;
  attachments: { filename?: string; contentType: string; cid?: string; content: Buffer }[];
  raw: string;
}

export interface CapturedSms {
  channel: 'sms';
  at: Date;
  /** The sending number, or else the Messaging Service. */
  from: string;
  to: string;
  text: string;
  sid: string;
  /** The whole form, under Twilio's names, such as `StatusCallback`. */
  fields: Record<string, string>;
}

export type Captured = CapturedEmail | CapturedSms;
