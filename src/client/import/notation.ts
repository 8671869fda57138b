import { readMoment } from '../../core/schedule/calendar';
import { shown } from '../../core/validate';

// Dates, numbers and yes or no, as people write them. What could be read two ways is refused.

export interface Notation {
  dateOrder?: 'dmy' | 'mdy';
  decimal?: '.' | ',';
  /** The table's delimiter. Spreadsheets use semicolons in locales where 1.234 is over a thousand. */
  delimiter?: string;
}

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const TIME = /(?:T|,? )(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$/i;

const twoDigits = (value: string | number): string => String(value).padStart(2, '0');

/** A date, with its time and offset if it has them, in ISO 8601. */
export function readDate(given: string, { dateOrder }: Notation): string {
  const text = given.normalize('NFKC');
  const [time = '', hour = '', minute, second = '00', half, offset = ''] = TIME.exec(text) ?? [];
  const parts = partsOfDate(text.slice(0, text.length - time.length), dateOrder);
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : hour;
  const clock = time && `T${twoDigits(hours)}:${minute}:${second}${offset.replace(/^[a-z]+$/i, 'Z')}`;
  const iso = parts && parts.map(twoDigits).join('-') + clock;
  if (iso && readMoment(iso) && !(half && Number(hour) > 12)) return iso;
  const hint = /^\d{5}([.,]\d+)?$/.test(text) ? " (it may be a spreadsheet's serial number)" : '';
  throw new Error(
    `${shown(given)} is not a date${hint}; write it as "2027-07-06", with a year of four digits`,
  );
}

/** Year, month and day. */
function partsOfDate(text: string, order: Notation['dateOrder']): (string | number)[] | undefined {
  const [a = '', b = '', c = '', ...extra] = text.replace(/(?<=\d)(st|nd|rd|th)\b/i, '').split(/[\s,./-]+/);
  if (extra.length > 0) return undefined;
  if (/^\d{4}$/.test(a)) return [a, b, c];
  if (!/^\d{4}$/.test(c)) return undefined;
  const month = (name: string): number =>
    name.length < 3 ? 0 : MONTHS.findIndex((full) => full.startsWith(name.toLowerCase())) + 1;
  if (month(a)) return [c, month(a), b];
  if (month(b)) return [c, month(b), a];
  if (!order && Number(a) <= 12 && Number(b) <= 12 && Number(a) !== Number(b))
    throw new Error(
      `${shown(text)} could be day-first or month-first; say which with --date-order dmy or mdy`,
    );
  return order === 'dmy' || (!order && Number(a) > 12) ? [c, b, a] : [c, a, b];
}

const NUMBERS = {
  '.': /^[+-]?(\d+|[1-9]\d{0,2}([, '’]\d{3})+|(?=\.))(\.\d+)?(e[+-]?\d+)?$/i,
  ',': /^[+-]?(\d+|[1-9]\d{0,2}([. '’]\d{3})+|(?=,))(,\d+)?(e[+-]?\d+)?$/i,
};

export function readNumber(given: string, { decimal, delimiter }: Notation): number {
  const text = given.normalize('NFKC').replace('−', '-');
  const [first, second = first] = (decimal ? [decimal] : (['.', ','] as const))
    .filter((mark) => NUMBERS[mark].test(text))
    .map((mark) => Number(text.replace(mark === '.' ? /[, '’]/g : /[. '’]/g, '').replace(',', '.')));
  if (first === undefined) throw new Error(`${shown(given)} is not a number`);
  if (/^[+-]?\d+$/.test(text) && !Number.isSafeInteger(first))
    throw new Error(`${shown(given)} has too many digits for a number; declare the field as text`);
  if (first === second || (text.includes('.') && delimiter !== ';')) return first;
  throw new Error(
    `${shown(given)} could be ${first} or ${second}; name the decimal mark with --decimal . or --decimal ,`,
  );
}

export function readBoolean(text: string): boolean {
  if (/^(true|t|yes|y|on|1)$/i.test(text)) return true;
  if (/^(false|f|no|n|off|0)$/i.test(text)) return false;
  throw new Error(`${shown(text)} is not true or false; write true, false, yes, no, 1 or 0`);
}
