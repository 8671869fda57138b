import { createHash } from 'node:crypto';
import { htmlToText } from 'html-to-text';
import { type Attachment, type ParsedMail, simpleParser } from 'mailparser';
import { messageOf, SlowdripError } from '../errors';
import { checkSize } from './limit';

/** A raw email, decoded. */
export interface Mail {
  /** The same however the email reached us, and whatever headers it gained on the way. */
  fingerprint: string;
  from: string;
  subject?: string;
  text: string;
  attachments: Attachment[];
  /** Unfolded but not decoded. Undefined if there is no such header. */
  header: (name: string) => string | undefined;
  /** Not decoded, for reports whose MIME structure is broken. */
  body: string;
}

const PARSING = {
  keepDeliveryStatus: true,
  ignoreEmbedded: true, // a returned message stays an attachment, apart from what the report itself says
  skipHtmlToText: true,
  skipTextToHtml: true,
  skipImageLinks: true,
};
const HTML_LIMIT = 200_000;

/** Throws `invalid-input` for what is too large or no email. */
export async function parseMail(raw: Buffer): Promise<Mail> {
  checkSize(raw.length);
  // Any other kind of error would stop every poll at this email, and so hold up all the mail behind it.
  return decode(raw).catch((cause: unknown) => {
    const text = `The email is malformed: ${messageOf(cause)}. Give one raw message, with its headers.`;
    throw new SlowdripError('invalid-input', text, { cause });
  });
}

async function decode(raw: Buffer): Promise<Mail> {
  const parsed = await simpleParser(raw, PARSING);
  const header = (name: string): string | undefined =>
    parsed.headerLines
      .find(({ key }) => key === name)
      ?.line.replace(/^[^:]*:/, '')
      .replace(/\s+/g, ' ')
      .trim();
  if (header('from') === undefined && header('return-path') === undefined)
    throw new Error('it has no From header');

  const whole = raw.toString().replaceAll('\r\n', '\n');
  const gap = whole.indexOf('\n\n');
  const body = gap < 0 ? '' : whole.slice(gap + 2).trimEnd();
  const identity = ['message-id', 'date', 'from', 'subject', 'in-reply-to'].map(header);
  return {
    fingerprint: createHash('sha256')
      .update(JSON.stringify(identity))
      .update(body)
      .digest('hex')
      .slice(0, 32),
    from: (parsed.from?.value[0]?.address ?? '').replaceAll('\0', ''),
    subject: parsed.subject,
    text: textOf(parsed),
    attachments: parsed.attachments,
    header,
    body,
  };
}

function textOf({ text, html }: ParsedMail): string {
  if (text?.trim() || !html) return text?.trimEnd() ?? '';
  return htmlToText(html.slice(0, HTML_LIMIT), { wordwrap: false, limits: { maxDepth: 100 } });
}

/** The decoded content of the parts whose media type matches. */
export function partsOf({ attachments }: Mail, type: RegExp): string[] {
  return attachments
    .filter(({ contentType }) => type.test(contentType))
    .map(({ content }) => content.toString().replaceAll('\r\n', '\n'));
}

/** The value of the first `Name: value` line in a block of them, with its continuation lines. */
export function field(block: string, name: string): string | undefined {
  const value = new RegExp(String.raw`^${name}[ \t]?:(.*(?:\n[ \t].*){0,50})`, 'im').exec(block)?.[1];
  return value?.replace(/\s+/g, ' ').trim() || undefined;
}

const ADDRESS =
  /[\p{L}\p{N}_][\p{L}\p{N}_.+'=%&#$!*/?^~-]{0,63}@[\p{L}\p{N}-]{1,63}(?:\.[\p{L}\p{N}-]{1,63}){1,8}/gu;

export function addressesIn(text = ''): string[] {
  return text.match(ADDRESS) ?? [];
}
