import { types } from 'node:util';
import { z } from 'zod';
import type { Dynamic } from '../../campaign/context';
import { callback, options, validate } from '../../validate';
import { checkedBy, dynamic, locals } from '../fields';
import { type Localised, localised } from '../locale';
import type { Attachment, EmailMessage } from '../messages';
import { isLiquid } from '../variables';
import { type Address, normaliseMailbox, splitMailbox } from './mailbox';
import { dkim, type DkimOptions, parseSmtp, type SmtpOptions } from './smtp-settings';
import { tracking, type TrackingOptions } from './tracking';

/** What the config, a campaign and a message can each set. The nearest wins. */
export interface EmailDefaults<D = unknown> {
  from?: Dynamic<D, Address | undefined>;
  /** The Sender header: who sent the email on behalf of `from`. */
  sender?: Dynamic<D, Address | undefined>;
  /** Where bounces go. Default: `sender`, else `from`. */
  envelopeFrom?: Dynamic<D, string | undefined>;
  replyTo?: Dynamic<D, Address | Address[] | undefined>;
  cc?: Dynamic<D, Address | Address[] | undefined>;
  bcc?: Dynamic<D, Address | Address[] | undefined>;
  /** Merged with the defaults; `null` removes one of those. */
  headers?: Dynamic<D, Record<string, Dynamic<D, string | null | undefined>> | undefined>;
  /** A name under `templates/layouts`, or false for none. Default: `default`, if there is one. */
  layout?: Dynamic<D, string | false | undefined>;
  /** Another SMTP server for this message, such as a tenant's own. */
  smtp?: Dynamic<D, string | SmtpOptions | undefined>;
  /** The wording of the link added to marketing email that has none. */
  unsubscribeText?: Dynamic<D, Localised | undefined>;
  /** Clicks, opens and UTM parameters, all off by default. A function that returns `false` turns all off for a person. */
  tracking?: Dynamic<D, TrackingOptions | false | undefined>;
}

/** Bytes or a file to attach. With a `cid`, HTML shows it as `<img src="cid:…">`. */
type AttachmentOptions = Pick<Attachment, 'contentType' | 'cid' | 'transferEncoding'> &
  (
    | { file: string; filename?: string }
    | { content: string | Uint8Array; filename: string; encoding?: 'utf8' | 'base64' | 'hex' | 'latin1' }
  );

/** What `email()` takes. Each option may be a function of the context. */
export interface EmailOptions<D = unknown> extends EmailDefaults<D> {
  /** Default: the template's `.subject.liquid`. */
  subject?: Dynamic<D, Localised | undefined>;
  text?: Dynamic<D, Localised | undefined>;
  html?: Dynamic<D, Localised | undefined>;
  /** A path under the templates folder, with no extension. Default: `<campaign>/<drip>`. */
  template?: Dynamic<D, string | undefined>;
  /** More variables for the templates. */
  locals?: Dynamic<D, Record<string, unknown> | undefined>;
  /** Default: the subscriber. */
  to?: Dynamic<D, Address | Address[] | undefined>;
  attachments?: Dynamic<D, AttachmentOptions[] | undefined>;
}

/** What `nodemailer.createTransport()` takes as a plugin, or returns. */
export type NodemailerTransport =
  { send(...values: never[]): unknown } | { sendMail(...values: never[]): unknown };

export type EmailTransport =
  | string
  | SmtpOptions
  | { sendmail: true | string; args?: string[] }
  | { file: string }
  | { memory: EmailMessage[] }
  | NodemailerTransport;

export interface EmailSettings extends EmailDefaults {
  /** An SMTP URL or options, `{ sendmail }`, `{ file }`, `{ memory }` or a nodemailer transport. Default: SMTP_URL. */
  transport?: EmailTransport;
  dkim?: DkimOptions | DkimOptions[];
}

function checkAddress(given: Address): void {
  const mailbox = splitMailbox(given);
  if (!isLiquid(mailbox.address)) normaliseMailbox(mailbox);
}

const mailbox = options({ name: z.string().optional(), address: z.string() });
const notAddress = { error: 'expected an address, as a string or { name, address }' };
const oneAddress = z.union([z.string(), mailbox], notAddress);
const address = checkedBy(oneAddress, checkAddress);
const addresses = checkedBy(z.union([z.string(), mailbox, z.array(oneAddress)], notAddress), (given) =>
  [given].flat().filter(Boolean).forEach(checkAddress),
);

/** Holds the id of the row in the log, which a provider leaves alone when it replaces the Message-ID. */
export const ID_HEADER = 'X-Slowdrip-Id';

const OWN_HEADERS =
  /^(from|sender|to|cc|bcc|reply-to|subject|message-id|return-path|mime-version|content-(type|transfer-encoding)|x-slowdrip-id)$/i;

export function checkHeaderName(name: string): void {
  if (!/^[!-9;-~]+$/.test(name)) throw new Error(`${JSON.stringify(name)} is not a header name`);
  if (OWN_HEADERS.test(name)) {
    throw new Error(`${name} cannot be set as a header; it comes from the message's own options`);
  }
}

export const headerValue = z.string().nullish();

const attachment = options({
  file: z.string().min(1),
  content: z.custom<string | Uint8Array>((value) => typeof value === 'string' || types.isUint8Array(value), {
    error: 'expected a string or bytes',
  }),
  filename: z.string().min(1),
  encoding: z.enum(['utf8', 'base64', 'hex', 'latin1']),
  contentType: z
    .string()
    .regex(/^[\w.+-]+\/[\w.+-]+(;[ -~]*)?$/, 'expected a type, such as "application/pdf"'),
  cid: z.string().regex(/^[\w.@+-]+$/, 'expected letters, digits and . @ + - _'),
  transferEncoding: z.enum(['base64', 'quoted-printable', '7bit']),
})
  .partial()
  .refine(
    ({ file, content, filename }) => (file ? content === undefined : content !== undefined && filename),
    'give either file, or content and filename',
  );

const defaultFields = {
  from: address,
  sender: address,
  envelopeFrom: checkedBy(z.string(), checkAddress),
  replyTo: addresses,
  cc: addresses,
  bcc: addresses,
  headers: checkedBy(
    z.record(
      z.string(),
      z.union([callback(), headerValue], { error: 'expected a string, a function or null' }),
    ),
    (headers) => Object.keys(headers).forEach(checkHeaderName),
  ),
  layout: z.union([z.string().min(1), z.literal(false)], { error: 'expected a name or false' }),
  smtp: checkedBy(
    z.union([z.string(), z.looseObject({})], { error: 'expected an SMTP URL or options' }),
    parseSmtp,
  ),
  unsubscribeText: localised,
  tracking,
};

export const emailFields = {
  subject: localised,
  text: localised,
  html: localised,
  template: z.string().min(1),
  locals,
  to: addresses,
  attachments: z.array(attachment),
  ...defaultFields,
};

const LOCAL_TRANSPORTS = {
  sendmail: options({
    sendmail: z.union([z.literal(true), z.string()]),
    args: z.array(z.string()).optional(),
  }),
  file: options({ file: z.string().min(1) }),
  memory: options({ memory: z.array(z.unknown()) }),
};

export function isNodemailerTransport(given: unknown): given is NodemailerTransport {
  const { send, sendMail } = Object(given) as Record<string, unknown>;
  return typeof send === 'function' || typeof sendMail === 'function';
}

function checkTransport(given: unknown): void {
  if (isNodemailerTransport(given)) return;
  const local = Object.entries(LOCAL_TRANSPORTS).find(([key]) => key in Object(given));
  if (local) validate<unknown>(local[1], given, local[0], 'invalid-definition');
  else parseSmtp(given);
}

export const emailOptions = options(dynamic(emailFields));
export const emailDefaults = options(dynamic(defaultFields));
export const emailSettings = options({
  ...dynamic(defaultFields),
  transport: checkedBy(z.unknown(), checkTransport).optional(),
  dkim: dkim.optional(),
});

export const NO_FROM =
  'email has no sender; set email.from in the config, such as "Acme <hello@acme.example>"';
