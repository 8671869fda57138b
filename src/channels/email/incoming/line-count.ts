// Counts an email's lines before it is parsed, including those that a transfer encoding hides.
import { LINE_LIMIT } from './limit';

/** How far from its Content-Transfer-Encoding the other headers of a part are looked for. */
const HEADERS_REACH = 2000;

/** The lines of the email as it is, or of its text once decoded if that has more. Counting stops past the limit. */
export function countLines(raw: Buffer): number {
  const source = raw.toString('latin1');
  let decoded = count(source, /=0A/gi);
  for (const text of base64Texts(source))
    decoded += count(Buffer.from(text, 'base64').toString('latin1'), /\n/g);
  return Math.max(count(source, /\n/g), decoded);
}

function count(text: string, pattern: RegExp): number {
  let found = 0;
  while (found <= LINE_LIMIT && pattern.test(text)) found++;
  return found;
}

/** The bodies in base64, except those of attached files, which are never read line by line. */
function* base64Texts(source: string): Generator<string> {
  const encoding = /^content-transfer-encoding:\s{0,20}base64/gim;
  const blankLine = /\n\r?\n/g;
  for (let found = encoding.exec(source); found; found = encoding.exec(source)) {
    blankLine.lastIndex = found.index;
    if (!blankLine.test(source)) return;
    const start = blankLine.lastIndex;
    const boundary = source.indexOf('\n--', start - 1);
    const end = boundary < 0 ? source.length : boundary;
    const headers = source.slice(Math.max(0, found.index - HEADERS_REACH), start);
    const ownHeaders = headers.slice(headers.lastIndexOf('\n--') + 1);
    if (!/^content-disposition:\s{0,20}attachment/im.test(ownHeaders)) yield source.slice(start, end);
    encoding.lastIndex = end;
  }
}
