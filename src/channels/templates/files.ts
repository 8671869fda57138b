import { isUtf8 } from 'node:buffer';
import { readdirSync, readFileSync } from 'node:fs';
import { encodingExists } from 'iconv-lite';
import { decodeFile } from '../../core/encoding';
import { messageOf } from '../../core/errors';

const REMEDY = 'save the file as UTF-8';

/** A template's text, however an editor saved it. Undefined if there is no such file. */
export function readTemplate(file: string, warn: (text: string) => void): string | undefined {
  const bytes = unlessMissing(() => readFileSync(file));
  if (!bytes) return undefined;
  try {
    const encoding = declaredEncoding(bytes);
    const text = decodeFile(bytes, { encoding, remedy: REMEDY, warn: (what) => warn(`${file}: ${what}`) });
    if (text.includes('\0')) throw new Error(`it is not text in an encoding that can be told; ${REMEDY}`);
    return text;
  } catch (cause) {
    throw new Error(`${file}: ${messageOf(cause)}`, { cause });
  }
}

export function filesIn(folder: string): string[] {
  return unlessMissing(() => readdirSync(folder).sort()) ?? [];
}

/** Word and Outlook export HTML in the machine's code page, and name it in a `<meta>`. */
function declaredEncoding(bytes: Buffer): string | undefined {
  if (isUtf8(bytes)) return undefined;
  const [, name] = /<meta\s[^<>]*charset\s*=\s*["']?([\w-]+)/i.exec(bytes.toString('latin1', 0, 4096)) ?? [];
  if (!name || /^utf|ascii/i.test(name) || !encodingExists(name)) return undefined;
  // Browsers read Latin-1 as Windows-1252, so files that claim it have curly quotes and euro signs.
  return /^(iso-8859-1|latin1)$/i.test(name) ? 'windows-1252' : name;
}

function unlessMissing<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    if (['ENOENT', 'ENOTDIR', 'ENAMETOOLONG'].includes(code)) return undefined;
    throw error;
  }
}
