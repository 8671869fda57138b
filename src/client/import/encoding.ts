import iconv from 'iconv-lite';
import { type Decoder, decoderFor, type Decoding, withNewlines } from '../../core/encoding';
import { SlowdripError } from '../../core/errors';
import { shown } from '../../core/validate';

export function parseEncoding(name: string): string {
  if (iconv.encodingExists(name)) return name;
  throw new Error(`${shown(name)} is not an encoding; give one such as "windows-1251", "gbk" or "shift_jis"`);
}

/** A stream of bytes as text, with every line ending as `\n`. */
export async function* textOf(chunks: AsyncIterable<Buffer>, decoding: Decoding): AsyncGenerator<string> {
  let decoder: Decoder | undefined;
  let held = '';
  for await (const chunk of chunks) {
    if (!decoder) refuseWorkbook(chunk);
    const text = held + (decoder ??= decoderFor(chunk, decoding)).write(chunk);
    held = text.endsWith('\r') ? '\r' : '';
    yield withNewlines(held ? text.slice(0, -1) : text);
  }
  yield withNewlines(held + (decoder?.end() ?? ''));
}

function refuseWorkbook(start: Buffer): void {
  if (!['504b0304', 'd0cf11e0'].includes(start.toString('hex', 0, 4))) return;
  throw new SlowdripError(
    'invalid-input',
    'it is a workbook or an archive, not text; save it as "CSV UTF-8"',
  );
}
