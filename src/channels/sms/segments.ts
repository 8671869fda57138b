import type { Segments } from '../../core/message/messages';

// The default alphabet of GSM 03.38, and the characters that it reaches through an escape.
const BASIC = new Set(
  '@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !"#¤%&\'()*+,-./0123456789:;<=>?¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà',
);
const ESCAPED = new Set('\f^{}\\[~]|€');

/** The units that fit in a text of one segment, and in each segment of a longer text. */
const GSM = { alone: 160, joined: 153 };
const UCS2 = { alone: 70, joined: 67 };

let graphemes: Intl.Segmenter | undefined;

export function segmentsOf(text: string): Segments {
  const forcedBy = [...text].find((character) => !BASIC.has(character) && !ESCAPED.has(character));
  if (forcedBy === undefined) return { count: countGsm(text), encoding: 'GSM-7' };
  return { count: countUcs2(text), encoding: 'UCS-2', forcedBy };
}

/** An escape and its character are never split between segments. */
function countGsm(text: string): number {
  const sizes = [...text].map((character) => (ESCAPED.has(character) ? 2 : 1));
  if (sizes.reduce((sum, size) => sum + size, 0) <= GSM.alone) return 1;
  let segments = 1;
  let used = 0;
  for (const size of sizes) {
    if (used + size > GSM.joined) [segments, used] = [segments + 1, 0];
    used += size;
  }
  return segments;
}

function countUcs2(text: string): number {
  if (text.length <= UCS2.alone) return 1;
  let segments = 1;
  for (let rest = text; rest.length > UCS2.joined; segments++) rest = rest.slice(firstCut(rest));
  return segments;
}

/** Where a UCS-2 segment ends: before the first grapheme that does not fit whole. */
function firstCut(text: string): number {
  // The next code point, of up to two units, settles whether a grapheme ends at the limit.
  const start = text.slice(0, UCS2.joined + 2);
  const overflowing = (graphemes ??= new Intl.Segmenter()).segment(start).containing(UCS2.joined);
  // A grapheme longer than a segment has to be cut. CR LF is one grapheme, but two characters to Twilio.
  return overflowing?.index && overflowing.segment !== '\r\n' ? overflowing.index : UCS2.joined;
}
