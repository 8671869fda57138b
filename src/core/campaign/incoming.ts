// What the hooks are told of an incoming email or text.

/** A person's answer to a message, by email or text. */
export interface Reply {
  channel: 'email' | 'sms';
  from: string;
  subject?: string;
  /** The whole text, with whatever it quotes. */
  text: string;
  /** An email's text without the quoted message and the signature. For an SMS, the same as `text`. */
  ownText?: string;
  /** An email's HTML as the sender wrote it, so not safe to show as it is. */
  html?: string;
  /** An email's headers by lower-case name, decoded. A repeated header has one line for each value. */
  headers?: Record<string, string>;
  attachments: { filename?: string; contentType: string; content: Uint8Array }[];
}

/** An email that answers no message in the log. */
export interface IncomingMail extends Reply {
  channel: 'email';
  /** `reply` is anything that a person wrote. */
  kind: 'reply' | 'auto-reply' | 'bounce' | 'complaint';
  ownText: string;
  headers: Record<string, string>;
}

/** What became of a message after its provider took it. */
export interface DeliveryNews {
  /** The message's id in the log. */
  id: string;
  channel: string;
  /** For email: `delayed`, `delivered`, `dropped`, `bounced` or `complained`. For a text: Twilio's status. */
  delivery: string;
  /** An email's status, such as `5.1.1`, or Twilio's error code. */
  deliveryCode: string | undefined;
  deliveryReason: string | undefined;
  /** True for a hard bounce: the address or the number does not exist, and is now suppressed. */
  badAddress: boolean;
}
