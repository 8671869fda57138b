import { messageOf, SlowdripError } from '../core/errors';
import { isLoopback } from '../core/message/address';

/** With `warnIfNew`, making the file is logged, since a mistyped path would otherwise go unnoticed. */
export type StoreLocation = { file: string; warnIfNew?: boolean } | { postgres: string };

/** A store's location for an error or a log, without its password. */
export function describeLocation(location: StoreLocation): string {
  if ('file' in location) return location.file;
  const url = URL.parse(location.postgres);
  return url ? `postgres://${url.host}${url.pathname}` : 'the Postgres URL';
}

export async function isOnThisMachine(location: StoreLocation): Promise<boolean> {
  if ('file' in location) return true;
  // The URL's query and PGHOST can name the host too. This connects to nothing.
  const { host } = new (await import('pg')).Client({ connectionString: location.postgres });
  return isLoopback(host) || host.startsWith('/');
}

/** A driver's error, as callers get it. */
export function storeFault(location: StoreLocation, cause: unknown): SlowdripError {
  if (cause instanceof SlowdripError) return cause;
  const message = `The store at ${describeLocation(location)} failed: ${messageOf(cause)}`;
  return new SlowdripError('store-unavailable', message, { cause });
}

/** The driver's own error, whether or not `storeFault` has wrapped it. */
export function driverError(error: unknown): unknown {
  return error instanceof SlowdripError ? (error.cause ?? error) : error;
}

/** The driver's code for an error: a SQLSTATE such as `42501`, or a name such as `SQLITE_BUSY`. */
export function driverCode(error: unknown): string {
  return String((Object(driverError(error)) as { code?: unknown }).code);
}
