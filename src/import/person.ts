import { z } from 'zod';
import type { Subscriber } from '../campaign/context';
import { identifierSchema } from '../campaign/subscriber';
import { messageOf } from '../errors';
import { parseZone } from '../schedule/calendar';
import { complaint, shown } from '../validate';
import { checkUnspoilt, idFor, mainAddress, readEmail, readPhone } from './addresses';
import { type Columns, type Field, fold } from './columns';
import type { DataShape } from './data';
import { type Notation, readDate } from './notation';
import type { Row } from './rows';

/** Someone in a list: a subscriber, with what `subscribe` takes as options beside their details. */
export type ListedPerson<Input = unknown> = Subscriber & {
  data?: Input;
  key?: string;
  subscribedAt?: Date | string;
};

export interface Reading extends Notation {
  country?: string;
  shape: DataShape;
  /** The campaign's. */
  timeZone: string;
  /** Whether the config has `loadSubscriber`, which needs the application's ids and no addresses. */
  loadsPeople: boolean;
}

const LEFT = /^(unsubscribed?|opted.?out|cleaned|bounced|complained|suppressed)$/i;

/** What people and databases write for "none". A name or an id may be Null or Na, so they have the shorter list. */
const NO_NAME = /^(N\/A|n\/a|NULL|null|\\N|[-–—?]+)$/;
const NO_DETAIL = /^(n\/a|n\.?a\.?|none|null|unknown|\\N|[-–—?]+)$/i;
const PLACEHOLDERS: Partial<Record<Field, RegExp>> = {
  id: NO_NAME,
  key: NO_NAME,
  email: NO_DETAIL,
  phone: NO_DETAIL,
  timeZone: NO_DETAIL,
  locale: NO_DETAIL,
  name: NO_NAME,
  firstName: NO_NAME,
  lastName: NO_NAME,
};

/** Throws with the reason for which the row is rejected. */
export function personIn(row: Row, reading: Reading): ListedPerson {
  const { fields, headers } = row.columns;
  function read(field: Field, parse: (text: string) => string): string | undefined {
    const at = fields[field];
    if (at === undefined) return undefined;
    const cell = row.cells[at];
    if (isBlank(cell) || (typeof cell === 'string' && PLACEHOLDERS[field]?.test(cell.trim())))
      return undefined;
    return named(headers[at], () => parse(textIn(cell)));
  }

  read('status', (text) => refuseLeaver(text, LEFT.test(text)));
  read('unsubscribed', (text) => refuseLeaver(text, !/^(false|f|no|n|0)$/i.test(text)));
  const email = read('email', readEmail);
  const phone = read('phone', (text) => readPhone(text, reading.country));
  const address = mainAddress({ email, phone });
  if (address === undefined && !reading.loadsPeople)
    throw new Error('it has no email address or phone number');
  const derived = fields.id === undefined && !reading.loadsPeople && address ? idFor(address) : undefined;
  const id = read('id', readIdentifier) ?? derived;
  if (id === undefined)
    throw new Error(`it has no id${reading.loadsPeople ? ', which loadSubscriber needs' : ''}`);
  const timeZone = read('timeZone', parseZone);
  const notation = { ...reading, delimiter: row.delimiter, timeZone: timeZone ?? reading.timeZone };
  return {
    id,
    email,
    phone,
    name:
      read('name', readName) ?? [read('firstName', readName), read('lastName', readName)].join(' ').trim(),
    timeZone,
    locale: read('locale', readLocale),
    data: dataIn(row, notation),
    key: read('key', readIdentifier),
    subscribedAt: read('subscribedAt', (text) => readDate(text, notation)),
  };
}

/** The name in `data` of each column that goes there. A column that is a field goes too if the schema asks for it. */
export function dataNames({ headers, fields, ignored }: Columns, shape: DataShape): (string | undefined)[] {
  const { status, unsubscribed, firstName, lastName } = fields;
  const shared = [status, unsubscribed, firstName, lastName];
  const taken = Object.values(fields).filter((at) => !shared.includes(at));
  return headers.map((header, at) => {
    if (ignored.has(at)) return undefined;
    const name = header.replace(/^data\./, '');
    const kept = fold(name) === 'data' || (shape.open && !taken.includes(at));
    return shape.nameOf(name) ?? (kept ? name : undefined);
  });
}

const namesByColumns = new WeakMap<Columns, (string | undefined)[]>();

function dataIn(row: Row, reading: Reading): object | undefined {
  const { shape } = reading;
  const names = namesByColumns.get(row.columns) ?? dataNames(row.columns, shape);
  namesByColumns.set(row.columns, names);
  const entries = names
    .flatMap((name, at) => (name === undefined ? [] : entriesOf(name, row.cells[at], shape)))
    .filter(([name, value]) => (value === null ? shape.takesNull(name) : value !== undefined))
    .map(([name, value]) => {
      if (typeof value !== 'string') return [name, value] as const;
      const column = row.columns.headers[names.indexOf(name)] ?? name;
      return [name, named(column, () => shape.coerce(name, textIn(value).normalize(), reading))] as const;
    });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** What the schema has against a row's data, if anything, by the file's own names for its columns. */
export async function dataComplaint(
  schema: z.ZodType | undefined,
  data: unknown,
  columns: Columns,
  shape: DataShape,
): Promise<string | undefined> {
  const error = (await schema?.safeParseAsync(data ?? {}))?.error;
  if (!error) return undefined;
  const names = dataNames(columns, shape);
  const issues = error.issues.map((issue) => {
    const [field, ...inner] = issue.path;
    const column = columns.headers[names.indexOf(String(field))];
    return { ...issue, path: column === undefined ? ['data', ...issue.path] : [column, ...inner] };
  });
  return complaint(new z.ZodError(issues));
}

/** A column called "data" may hold all of it, as JSON. */
function entriesOf(name: string, cell: unknown, shape: DataShape): [string, unknown][] {
  if (cell !== null && isBlank(cell)) return [];
  if (fold(name) !== 'data' || shape.nameOf(name)) return [[name, cell]];
  const all =
    typeof cell === 'string' && cell.startsWith('{') ? named(name, (): unknown => JSON.parse(cell)) : cell;
  if (typeof all === 'object' && !Array.isArray(all)) return Object.entries(all ?? {});
  return shape.open ? [[name, cell]] : [];
}

function isBlank(cell: unknown): boolean {
  return cell === undefined || cell === null || (typeof cell === 'string' && cell.trim() === '');
}

/** Names the column in whatever goes wrong. */
function named<T>(column: string | undefined, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw new Error(`${column}: ${messageOf(cause)}`, { cause });
  }
}

function textIn(cell: unknown): string {
  if (typeof cell === 'boolean' || Number.isSafeInteger(cell)) return String(cell);
  if (typeof cell !== 'string') throw new Error(`expected text, not ${shown(cell)}`);
  if (cell.includes('\ufffd'))
    throw new Error(
      `${shown(cell)} has lost a letter to a wrong encoding; check --encoding, or export it again`,
    );
  if (/^#(N\/A|REF!|VALUE!|NAME\?|DIV\/0!|NUM!|NULL!|ERROR!)$/.test(cell))
    throw new Error(`${shown(cell)} is a spreadsheet's error, not a value`);
  return cell.replaceAll('\0', '').trim();
}

function refuseLeaver(text: string, hasLeft: boolean): string {
  if (hasLeft) throw new Error(`${shown(text)} marks them as not to be written to`);
  return text;
}

function readIdentifier(text: string): string {
  const { error } = identifierSchema.safeParse(text);
  if (error) throw new Error(complaint(error));
  return checkUnspoilt(text);
}

function readName(text: string): string {
  if (/\n.*@|@.*\n/s.test(text))
    throw new Error(`${shown(text)} seems to hold other rows; look for a stray quote`);
  const name = text.normalize().replace(/\s+/g, ' ');
  if (/\p{Cc}/u.test(name)) throw new Error(`${shown(text)} has control characters in it`);
  return name;
}

/** `Intl` would take "English" for a tag. */
function readLocale(text: string): string {
  if (/^[a-z]{2,3}([-_][a-z\d]{1,8})*$/i.test(text)) return text;
  throw new Error(`${shown(text)} is not a locale; use a language tag such as "en" or "pt-BR"`);
}
