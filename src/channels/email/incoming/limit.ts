import { SlowdripError } from '../../../core/errors';

/** The largest raw email that is read, in bytes. */
export const MAIL_LIMIT = 25 * 1024 * 1024;

export function checkSize(bytes: number): void {
  if (bytes > MAIL_LIMIT)
    throw new SlowdripError(
      'invalid-input',
      `The email is too large; the limit is ${MAIL_LIMIT / 1024 ** 2} MiB`,
    );
}

/** Parsing costs memory for each line. The largest attachment that fits, at 64 characters a line, has 400,000. */
export const LINE_LIMIT = 500_000;

export function checkLines(lines: number): void {
  if (lines > LINE_LIMIT)
    throw new SlowdripError(
      'invalid-input',
      `The email has too many lines; the limit is ${LINE_LIMIT.toLocaleString('en')}`,
    );
}
