import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { SlowdripError } from './errors';

export interface Decoder {
  write(bytes: Buffer): string;
  end(): string | undefined;
}

export interface Decoding {
  /** The encoding of a file that has no byte-order mark. */
  encoding?: string;
  /** What to do about a wrong guess, as the end of a sentence. */
  remedy: string;
  warn: (text: string) => void;
}

const MARKS = {
  efbbbf: 'utf-8',
  fffe0000: 'utf-32le',
  '0000feff': 'utf-32be',
  fffe: 'utf-16le',
  feff: 'utf-16be',
};
/** Western text has no long runs of accents, nor the bytes that Windows-1252 leaves undefined, nor "ƒ". */
const NOT_WESTERN = /.{4}|[\x81\x83\x8d\x8f\x90\x9d]/;

/** Chooses a decoder by a file's first bytes. */
export function decoderFor(start: Buffer, decoding: Decoding): Decoder {
  const hex = start.toString('hex', 0, 4);
  const marked = Object.entries(MARKS).find(([mark]) => hex.startsWith(mark))?.[1];
  const unmarked = /^(..00){2}$/.test(hex) ? 'utf-16le' : /^(00..){2}$/.test(hex) ? 'utf-16be' : undefined;
  const encoding = marked ?? decoding.encoding ?? unmarked;
  if (encoding === undefined || marked === 'utf-8') return forgivingUtf8(decoding);
  return iconv.getDecoder(encoding);
}

/**
 * Decodes UTF-8, and falls back to Windows-1252 for each invalid run of bytes, so that one pasted letter does not
 * garble the rest of a file.
 */
function forgivingUtf8({ remedy, warn }: Decoding): Decoder {
  let held: Buffer = Buffer.alloc(0);
  let line = 1;
  let warned = false;

  function fallBack(run: string, lineOfRun: () => number): string {
    const bytes = Buffer.from(run, 'latin1');
    if (isUtf8(bytes)) return bytes.toString();
    if (NOT_WESTERN.test(run))
      throw new SlowdripError(
        'invalid-input',
        `line ${lineOfRun()} is neither UTF-8 nor Windows-1252; ${remedy}`,
      );
    if (!warned)
      warn(
        `bytes that are not UTF-8, first on line ${lineOfRun()}, were read as Windows-1252; if that is wrong, ${remedy}`,
      );
    warned = true;
    return iconv.decode(bytes, 'windows-1252');
  }

  function decode(bytes: Buffer): string {
    const text = isUtf8(bytes)
      ? bytes.toString()
      : bytes
          .toString('latin1')
          .replace(/[\x80-\xff]+/g, (run, at: number, all: string) =>
            fallBack(run, () => line + breaksIn(all.slice(0, at))),
          );
    const first = line === 1;
    line += breaksIn(text);
    return first ? text.replace(/^\ufeff/, '') : text;
  }

  return {
    write(chunk) {
      // A run, or a CR LF, may go on in the next chunk.
      const bytes = Buffer.concat([held, chunk]);
      const end = bytes.findLastIndex((byte) => byte < 0x80 && byte !== 0x0d) + 1;
      held = bytes.subarray(end);
      return decode(bytes.subarray(0, end));
    },
    end: () => decode(held),
  };
}

function breaksIn(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0;
}

/** A whole file as text, with every line ending as `\n`. */
export function decodeFile(bytes: Buffer, decoding: Decoding): string {
  const decoder = decoderFor(bytes, decoding);
  return withNewlines(decoder.write(bytes) + (decoder.end() ?? ''));
}

export function withNewlines(text: string): string {
  return text.replace(/\r\n?/g, '\n');
}
