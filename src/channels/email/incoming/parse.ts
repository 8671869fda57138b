import { createHash } from 'node:crypto';
import { htmlToText } from 'html-to-text';
import libmime from 'libmime';
import { type ParsedMail, simpleParser } from 'mailparser';
import { messageOf, SlowdripError } from '../../../core/errors';
import { checkLines, checkSize } from './limit';
import { countLines } from './line-count';
import type { Mail } from './mail';

const PARSING = {
  keepDeliveryStatus: true,
  ignoreEmbedded: true, // a returned message stays an attachment, apart from what the report itself says
  skipHtmlToText: true,
  skipTextToHtml: true,
  skipImageLinks: true,
};
const HTML_LIMIT = 200_000;

/** Parses a raw email. Throws `invalid-input` if it is too large or is no email. */
export async function parseMail(raw: Buffer): Promise<Mail> {
  checkSize(raw.length);
  checkLines(countLines(raw));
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
    html: parsed.html || undefined,
    decodedHeaders: () => decodeHeaders(parsed),
    attachments: parsed.attachments,
    header,
    headerNames: [...new Set(parsed.headerLines.map(({ key }) => key))],
    body,
  };
}

function decodeHeaders({ headerLines }: ParsedMail): Record<string, string> {
  const headers = new Map<string, string>();
  for (const { key, line } of headerLines) {
    const unfolded = Buffer.from(line.slice(line.indexOf(':') + 1), 'latin1')
      .toString()
      .trim();
    const value = libmime.decodeWords(unfolded).replace(/\s+/g, ' ');
    headers.set(key, headers.has(key) ? `${headers.get(key)}\n${value}` : value);
  }
  return Object.fromEntries(headers);
}

function textOf({ text, html }: ParsedMail): string {
  if (text?.trim() || !html) return text?.trimEnd() ?? '';
  return htmlToText(html.slice(0, HTML_LIMIT), { wordwrap: false, limits: { maxDepth: 100 } });
}
