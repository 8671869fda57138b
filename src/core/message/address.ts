import { domainToASCII } from 'node:url';
import type * as Phones from 'libphonenumber-js/min';
import { BoundedCache } from '../bounded-cache';
import type { Subscriber } from '../campaign/context';
import { shown } from '../validate';

const ATOM = String.raw`[^\s\p{C}()<>\[\]:;@\\,."]+`;
const LOCAL_PART = new RegExp(`^${ATOM}(\\.${ATOM})*$`, 'u');
const DOMAIN = /^[\p{L}\p{M}\p{N}.-]+$/u;
const LABEL = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/;
const LONGEST_ADDRESS = 254;

const asciiDomains = new BoundedCache<string>(1000);

/** The domain in Punycode, or `''` if it is not valid. Each message asks many times, mostly of the same few domains. */
export function asciiDomain(domain: string): string {
  return domain.length > LONGEST_ADDRESS
    ? domainToASCII(domain)
    : asciiDomains.get(domain, () => domainToASCII(domain));
}

let loaded: typeof Phones | undefined;
// Loaded at first use, since it is slow to load and many processes never see a number. Its callers cannot await.
// eslint-disable-next-line @typescript-eslint/no-require-imports
const phones = (): typeof Phones => (loaded ??= require('libphonenumber-js/min') as typeof Phones);

/**
 * Checks one bare address, and puts its domain in lower case. The local part is left as it is, since the receiver
 * interprets it.
 */
export function normaliseEmail(text: string): string {
  const address = text.trim().normalize('NFC');
  const [local = '', domain = '', ...extra] = address.split('@');
  if (address.length > LONGEST_ADDRESS || extra.length > 0 || !LOCAL_PART.test(local) || !isDomain(domain)) {
    throw new Error(
      `${shown(text)} is not an email address; give one bare address, such as "mira@example.com"`,
    );
  }
  return `${local}@${domain.toLowerCase()}`;
}

function isDomain(domain: string): boolean {
  const labels = asciiDomain(domain).split('.');
  return (
    DOMAIN.test(domain) &&
    labels.length > 1 &&
    !/\.\d+$/.test(domain) &&
    labels.every((label) => LABEL.test(label))
  );
}

/** A number in E.164. One written without its country code is read as a number in `country`. */
export function normalisePhone(text: string, country?: string): string {
  const defaultCountry = country === undefined ? undefined : normaliseCountry(country);
  const number = phones().parsePhoneNumberFromString(withoutRetiredDigit(text.trim()), {
    defaultCountry,
    extract: false,
  });
  if (!number?.isPossible() || number.ext) {
    throw new Error(
      `${shown(text)} is not a phone number; give one number with its country code, such as "+4740612345"`,
    );
  }
  return number.number;
}

/** Undefined for a number that belongs to no country. One that its digits do not place gets its code's main country. */
export function countryOfPhone(phone: string): string | undefined {
  const number = phones().parsePhoneNumberFromString(phone);
  return number?.country ?? number?.getPossibleCountries()[0];
}

export function normaliseCountry(text: string): Phones.CountryCode {
  const country = text.toUpperCase();
  const { isSupportedCountry } = phones();
  if (isSupportedCountry(country)) return country;
  throw new Error(`${shown(text)} is not a country; give its two-letter code, such as "NO"`);
}

/** The form in which addresses are compared, so that an opt-out holds however the address is spelt. */
export function addressKey(address: string): string {
  const folded = address.trim().normalize('NFC').toLowerCase();
  const at = folded.lastIndexOf('@');
  const domain = folded.slice(at + 1);
  return at > 0 && DOMAIN.test(domain) ? `${folded.slice(0, at)}@${asciiDomain(domain) || domain}` : folded;
}

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);
}

/** The address that tells one person from another in a list. People may share a phone, but not an inbox. */
export function mainAddress({ email, phone }: Pick<Subscriber, 'email' | 'phone'>): string | undefined {
  return email === undefined ? phone : addressKey(email);
}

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

/** The form in which consent compares `text`, if it is an email address or a phone number with its country code. */
export function addressIn(text: string): string | undefined {
  try {
    return text.startsWith('+') && !text.includes('@')
      ? normalisePhone(text)
      : addressKey(normaliseEmail(text));
  } catch {
    return undefined;
  }
}

/** Whether the part before the @ is not ASCII. A server may call such an address invalid only because it cannot carry it. */
export const needsUtf8 = (email: string): boolean => /[^ -~].*@/.test(email);
