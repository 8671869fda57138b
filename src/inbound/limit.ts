import { SlowdripError } from '../errors';

/** The largest raw email that is read, in bytes. */
export const MAIL_LIMIT = 25 * 1024 * 1024;

export function checkSize(bytes: number): void {
  if (bytes > MAIL_LIMIT)
    throw new SlowdripError(
      'invalid-input',
      `The email is too large; the limit is ${MAIL_LIMIT / 1024 ** 2} MiB`,
    );
}
