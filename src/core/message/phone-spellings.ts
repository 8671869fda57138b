// One phone can be written in several ways. Suppressions are stored as hashes, so each way has to be looked up.

/** Countries whose mobile numbers come with or without one digit. It stands between the pattern's two groups. */
const OPTIONAL_DIGITS = [
  { country: 'Mexico', pattern: /^(\+52)1?([2-9]\d{9})$/, digit: '1' },
  { country: 'Argentina', pattern: /^(\+54)9?([1-8]\d{9})$/, digit: '9' },
  // Eight digits that start with 2 to 5 are a landline, which is another phone.
  { country: 'Brazil', pattern: /^(\+55\d\d)9?([6-9]\d{7})$/, digit: '9' },
];

/** Stores written by earlier releases hold STOPs under these prefixes of Twilio's. */
const STORED_PREFIXES = ['rcs:', 'whatsapp:'];

/** A number without the channel that Twilio puts in front of it, as in `rcs:+12025550144`. */
export function withoutChannel(address: string): string {
  return address.trim().replace(/^[a-z][\w-]*:\s*(?=\+\d+$)/i, '');
}

/** An address, followed by the other way to write it if it is a number that has one. */
export function spellingsOf(address: string): string[] {
  for (const { pattern, digit } of OPTIONAL_DIGITS) {
    const [, start, end] = pattern.exec(address) ?? [];
    if (start && end) return [...new Set([address, start + end, start + digit + end])];
  }
  return [address];
}

/** Every spelling that a suppression of this address may be stored under. */
export function storedSpellingsOf(address: string): string[] {
  if (!address.startsWith('+')) return [address];
  return ['', ...STORED_PREFIXES].flatMap((prefix) => spellingsOf(address).map((number) => prefix + number));
}

/** Mexico dropped its mobile 1 in 2019, and a number that still has it cannot be dialled. */
export function withoutRetiredDigit(number: string): string {
  return number.replace(/^\+52[ .-]?1(?=(?:[ ().-]*\d){10}$)/, '+52');
}
