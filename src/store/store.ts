import { randomBytes } from 'node:crypto';
import { messageOf, SlowdripError } from '../errors';
import { type Driver, inTransaction } from './driver';
import { migrate } from './migrations/migrate';
import type { Db } from './schema';

export type StoreLocation = { file: string } | { postgres: string };

/** An open store, or a transaction in one. The other files here are functions over it. */
export interface Store {
  db: Db;
  /** Tells this store from any other. */
  id: string;
  /** For hashes that must outlive a change of the secret. */
  salt: string;
  /**
   * Runs `work` in one transaction, after any other that names one of the same locks.
   * SQLite has one writer at a time, so there the names do not matter. Inside a transaction, it joins that one.
   */
  transaction<T>(locks: string[], work: (store: Store) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}

/** Opens the store, and first makes or migrates its tables if they need it. */
export async function openStore(location: StoreLocation): Promise<Store> {
  const driver = await connect(location);
  try {
    const identity = await migrate(driver);
    let closing: Promise<void> | undefined;
    const over = (db: Db): Store => ({
      ...identity,
      db,
      transaction: (locks, work) => inTransaction(driver, db, locks, (trx) => work(over(trx))),
      close: () => (closing ??= driver.close()),
    });
    return over(driver.db);
  } catch (cause) {
    await driver.close();
    if (cause instanceof SlowdripError) throw cause;
    throw new SlowdripError(
      'store-unavailable',
      `Cannot open the store at ${describeLocation(location)}: ${messageOf(cause)}. Check databaseUrl in the config, or SLOWDRIP_DATABASE_URL.`,
    );
  }
}

async function connect(location: StoreLocation): Promise<Driver> {
  if ('file' in location) return (await import('./sqlite')).openSqlite(location.file);
  return (await import('./postgres')).openPostgres(location.postgres);
}

/** Without the password. */
export function describeLocation(location: StoreLocation): string {
  if ('file' in location) return location.file;
  const url = URL.parse(location.postgres);
  return url ? `postgres://${url.host}${url.pathname}` : 'the Postgres URL';
}

let lastStamp = 0;

/** 32 hex digits that sort by time of creation. */
export function newId(): string {
  lastStamp = Math.max(Date.now() * 1000, lastStamp + 1);
  return lastStamp.toString(16).padStart(14, '0') + randomBytes(9).toString('hex');
}

/** Free text as a column can hold it: Postgres refuses NUL, and a provider's reply can be any length. */
export function storable(text: string | undefined): string | null {
  return text === undefined ? null : text.replaceAll('\0', '').slice(0, 2000);
}

/** Notes that something happened. False if it had been noted before. */
export async function firstTime({ db }: Store, owner: string, id: string): Promise<boolean> {
  const result = await db
    .insertInto('slowdrip_receipts')
    .values({ owner, id })
    .onConflict((conflict) => conflict.doNothing())
    .executeTakeFirst();
  return Number(result.numInsertedOrUpdatedRows) > 0;
}
