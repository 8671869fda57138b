import type { Subscriber } from '../campaign/context';
import { messageOf } from '../errors';
import { shown } from '../validate';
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

/** Throws with the reason for which the row is rejected. */
export function personIn(row: Row, reading: Reading): ListedPerson {
  const { fields, headers } = row.columns;
  function read(field: Field, parse: (text: string) => string = String): string | undefined {
    const at = fields[field];
    if (at === undefined || isBlank(row.cells[at])) return undefined;
    return named(headers[at], () => parse(textIn(row.cells[at])));
  }

  read('status', (text) => refuseLeaver(text, LEFT.test(text)));
  read('unsubscribed', (text) => refuseLeaver(text, !/^(false|f|no|n|0)$/i.test(text)));
  const email = read('email', readEmail);
  const phone = read('phone', (text) => readPhone(text, reading.country));
  const address = mainAddress({ email, phone });
  if (address === undefined && !reading.loadsPeople)
    throw new Error('it has no email address or phone number');
  const derived = fields.id === undefined && !reading.loadsPeople && address ? idFor(address) : undefined;
  const id = read('id', checkUnspoilt) ?? derived;
  if (id === undefined)
    throw new Error(`it has no id${reading.loadsPeople ? ', which loadSubscriber needs' : ''}`);
  const timeZone = read('timeZone');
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
    key: read('key', checkUnspoilt),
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
      return [name, named(name, () => shape.coerce(name, textIn(value).normalize(), reading))] as const;
    });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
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

function readName(text: string): string {
  if (/\n.*@|@.*\n/s.test(text))
    throw new Error(`${shown(text)} seems to hold other rows; look for a stray quote`);
  const name = text.normalize().replace(/\s+/g, ' ');
  if (/\p{Cc}/u.test(name)) throw new Error(`${shown(text)} has control characters in it`);
  return name;
}

/** `Intl` would take "English" for a tag. */
function readLocale(text: string): string {
  if (/^[a-z]{2,3}([-_]|$)/i.test(text)) return text;
  throw new Error(`${shown(text)} is not a locale; use a language tag such as "en" or "pt-BR"`);
}
