import { messageOf } from '../../core/errors';
import { shown } from '../../core/validate';
import type { Field } from './columns';
import type { Row } from './rows';

/**
 * What people and databases write for "none". Names and ids have a shorter list, since someone may be called Null or
 * Na.
 */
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

/** A field's value in a row, or undefined if it is blank. What `parse` throws is put under the column's name. */
export function readField(
  { columns, cells }: Row,
  field: Field,
  parse: (text: string) => string,
): string | undefined {
  const at = columns.fields[field];
  if (at === undefined) return undefined;
  const cell = cells[at];
  if (isBlank(cell) || (typeof cell === 'string' && PLACEHOLDERS[field]?.test(cell.trim()))) return undefined;
  return named(columns.headers[at], () => parse(textIn(cell)));
}

export function isBlank(cell: unknown): boolean {
  return cell === undefined || cell === null || (typeof cell === 'string' && cell.trim() === '');
}

/** Runs `read`, and puts the column's name before any error that it throws. */
export function named<T>(column: string | undefined, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw new Error(`${column}: ${messageOf(cause)}`, { cause });
  }
}

export function textIn(cell: unknown): string {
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
