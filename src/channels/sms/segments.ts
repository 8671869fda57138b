import type { Segments } from '../messages';

// The default alphabet of GSM 03.38, and the characters that it reaches through an escape.
const BASIC = new Set(
  '@£$¥èéùìòÇ\nØø\rÅåΔ_ΦΓΛΩΠΨΣΘΞÆæßÉ !"#¤%&\'()*+,-./0123456789:;<=>?¡ABCDEFGHIJKLMNOPQRSTUVWXYZÄÖÑÜ§¿abcdefghijklmnopqrstuvwxyzäöñüà',
);
const ESCAPED = new Set('\f^{}\\[~]|€');

export function segmentsOf(text: string): Segments {
  const characters = [...text];
  const forcedBy = characters.find((character) => !BASIC.has(character) && !ESCAPED.has(character));
  if (forcedBy === undefined) {
    const sizes = characters.map((character) => (ESCAPED.has(character) ? 2 : 1));
    return { count: count(sizes, 160, 153), encoding: 'GSM-7' };
  }
  const sizes = characters.map((character) => character.length);
  return { count: count(sizes, 70, 67), encoding: 'UCS-2', forcedBy };
}

/** A character of two units is never split between segments. */
function count(sizes: number[], alone: number, joined: number): number {
  if (sizes.reduce((sum, size) => sum + size, 0) <= alone) return 1;
  let segments = 1;
  let used = 0;
  for (const size of sizes) {
    if (used + size > joined) [segments, used] = [segments + 1, 0];
    used += size;
  }
  return segments;
}
