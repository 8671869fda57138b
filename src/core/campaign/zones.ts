import { parseZone } from '../schedule/calendar';
import { shown } from '../validate';

// A person's time zone as people write it: an IANA name, an offset or an abbreviation.

/** The common abbreviations that `Intl` takes for another place, or for a zone with no summer time. */
const USUAL_MEANINGS = new Map([
  ['ART', 'America/Argentina/Buenos_Aires'],
  ['AST', 'America/Halifax'],
  ['BST', 'Europe/London'],
  ['ECT', 'America/Guayaquil'],
  ['EST', 'America/New_York'],
  ['MST', 'America/Denver'],
  ['NST', 'America/St_Johns'],
]);

/** IANA names that look like abbreviations, and keep the time that people mean by them. */
const SHORT_NAMES = /^(GMT|UCT|CET|EET|MET|WET|HST)$/i;

/** Node 20 takes no offset for a zone. Whole hours have `Etc/GMT` names, and these zones keep the others all year. */
const ZONES_BY_OFFSET = new Map([
  ['-9:30', 'Pacific/Marquesas'],
  ['+3:30', 'Asia/Tehran'],
  ['+4:30', 'Asia/Kabul'],
  ['+5:30', 'Asia/Kolkata'],
  ['+5:45', 'Asia/Kathmandu'],
  ['+6:30', 'Asia/Yangon'],
  ['+8:45', 'Australia/Eucla'],
  ['+9:30', 'Australia/Darwin'],
  // No zone keeps these all year, but each is used in one place only, whose summer time is followed.
  ['-3:30', 'America/St_Johns'],
  ['-2:30', 'America/St_Johns'],
  ['+12:45', 'Pacific/Chatham'],
  ['+13:45', 'Pacific/Chatham'],
]);

const OFFSET = /^(?:UTC|GMT)? ?([+-]) ?(\d\d?)(?::?(\d\d))?$/i;

function zoneAtOffset(text: string): string | undefined {
  const [, sign, digits, minutes = '00'] = OFFSET.exec(text.replace('−', '-')) ?? [];
  const hours = Number(digits);
  if (sign === undefined || hours > (sign === '+' ? 14 : 12)) return undefined;
  if (minutes !== '00') return ZONES_BY_OFFSET.get(`${sign}${hours}:${minutes}`);
  // The sign in an `Etc/GMT` name is the opposite of the offset's.
  return hours === 0 ? 'UTC' : `Etc/GMT${sign === '+' ? '-' : '+'}${hours}`;
}

export function isZoneAbbreviation(text: string): boolean {
  return /^[a-z]{2,3}t$/i.test(text) && !SHORT_NAMES.test(text);
}

/** The name under which a person's zone is stored. */
export function parsePersonalZone(text: string): string {
  return parseZone(USUAL_MEANINGS.get(text.toUpperCase()) ?? zoneAtOffset(text) ?? text);
}

/** What to tell a caller whose zone, already accepted, was an abbreviation. */
export function zoneWarning(given: unknown): string | undefined {
  if (typeof given !== 'string' || !isZoneAbbreviation(given)) return undefined;
  const { timeZone } = new Intl.DateTimeFormat('en', {
    timeZone: parsePersonalZone(given),
  }).resolvedOptions();
  return `The time zone ${shown(given)} is an abbreviation, which may stand for several zones. It was read as "${timeZone}"; give an IANA name to be sure.`;
}
