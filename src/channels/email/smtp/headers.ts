import { encodeWord } from 'nodemailer/lib/mime-funcs';

/** A `prepared` value is one that nodemailer writes with no change. */
type HeaderValue = string | { prepared: true; value: string };

const PRINTABLE_ASCII = /^[ -~]*$/;
/** The line lengths that RFC 5322 recommends and requires. */
const PREFERRED_LINE = 78;
const LONGEST_LINE = 998;

/** Asks Exchange not to answer automatically. Some servers do not mark such answers, which then pass for replies. */
const NO_AUTO_REPLIES = ['X-Auto-Response-Suppress', 'OOF, AutoReply'] as const;

/** The message's headers in nodemailer's terms. */
export function toHeaders(headers: Record<string, string>): Record<string, HeaderValue> {
  const given = Object.entries(headers);
  const overridden = given.some(([name]) => name.toLowerCase() === NO_AUTO_REPLIES[0].toLowerCase());
  const all = overridden ? given : [...given, NO_AUTO_REPLIES];
  return Object.fromEntries(all.map(([name, value]) => [name, toHeaderValue(name, value)]));
}

/** Text that looks like an encoded word would be decoded by the reader, unless it is encoded itself. */
export function literal(text: string): string {
  return /=\?.*\?=/.test(text) ? encoded(text) : text;
}

/** Programs read most headers, and do not decode them. So printable ASCII goes out as written. */
function toHeaderValue(name: string, value: string): HeaderValue {
  if (!PRINTABLE_ASCII.test(value)) return literal(value);
  // Some mail clients do not find the link if this header is folded.
  const isLink = name.toLowerCase() === 'list-unsubscribe';
  const lines = fold(`${name}: `, value, isLink ? LONGEST_LINE : PREFERRED_LINE);
  if (lines.some((line) => line.length > LONGEST_LINE)) return encoded(value);
  // nodemailer would encode a value with `"` or `=?`. Others stay strings, which is what plugins expect.
  if (!isLink && !/"|=\?/.test(value)) return value;
  return { prepared: true, value: lines.join('\r\n').slice(`${name}: `.length) };
}

/** Breaks a header before spaces, so that unfolding gives the value back. A long word is never split. */
function fold(start: string, value: string, width: number): string[] {
  const [first = '', ...words] = value.split(/(?<! )(?= +[^ ])/);
  const lines: string[] = [];
  let line = start + first;
  for (const word of words) {
    if (line.length + word.length <= width) line += word;
    else {
      lines.push(line);
      line = word;
    }
  }
  return [...lines, line];
}

function encoded(text: string): string {
  return encodeWord(text, 'B', 52);
}
