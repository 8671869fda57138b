import { messageOf, SlowdripError } from '../core/errors';
import type { Logger } from '../core/logger';
import { randomHex } from '../core/random';
import { againIfDeadlocked, type Driver, inTransaction } from './driver';
import { describeLocation, driverError, type StoreLocation } from './location';
import { migrate, type Migration, type OnProgress } from './migrations/migrate';
import type { Db } from './schema';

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
   * After a deadlock `work` is rolled back and run again, so it must change nothing outside the store.
   */
  transaction<T>(locks: string[], work: (store: Store) => Promise<T>): Promise<T>;
  /** The time by the database's clock, which is the same for every machine. */
  now(): Promise<number>;
  close(): Promise<void>;
}

/** Opens the store, and first makes or migrates its tables if they need it. The test kit gives it a `clock`. */
export async function openStore(location: StoreLocation, log?: Logger, clock?: () => number): Promise<Store> {
  const { driver, migration } = await openMigrated(location, log);
  const { id, salt, created, indexFailure } = migration;
  if (created && 'file' in location && location.warnIfNew)
    log?.warn({}, `There was no store at ${location.file}, so a new, empty one has been made.`);
  if (indexFailure) log?.warn({}, indexFailure);
  let closing: Promise<void> | undefined;
  const over = (db: Db): Store => ({
    id,
    salt,
    db,
    transaction(locks, work) {
      const run = () => inTransaction(driver, db, locks, (trx) => work(over(trx)));
      return db.isTransaction ? run() : againIfDeadlocked(run);
    },
    now: async () =>
      clock?.() ?? (await db.selectNoFrom(driver.clock.as('now')).executeTakeFirstOrThrow()).now,
    close: () => (closing ??= driver.close()),
  });
  return over(driver.db);
}

/** Migrates a store as opening it does, but throws unless its indexes are complete too. */
export async function migrateStore(location: StoreLocation, onProgress?: OnProgress): Promise<Migration> {
  const { driver, migration } = await openMigrated(location, undefined, onProgress);
  await driver.close();
  if (migration.indexFailure) throw new SlowdripError('store-unavailable', migration.indexFailure);
  return migration;
}

async function openMigrated(
  location: StoreLocation,
  log?: Logger,
  onProgress?: OnProgress,
): Promise<{ driver: Driver; migration: Migration }> {
  let driver: Driver | undefined;
  try {
    driver =
      'file' in location
        ? (await import('./sqlite')).openSqlite(location.file, log)
        : (await import('./postgres')).openPostgres(location.postgres);
    return { driver, migration: await migrate(driver, onProgress) };
  } catch (error) {
    await driver?.close();
    const cause = driverError(error);
    if (cause instanceof SlowdripError) throw cause;
    throw new SlowdripError(
      'store-unavailable',
      `Cannot open the store at ${describeLocation(location)}: ${messageOf(cause)}. Check databaseUrl in the config, or SLOWDRIP_DATABASE_URL.`,
      { cause },
    );
  }
}

let lastStamp = 0;

/** 32 hex digits that sort by time of creation. */
export function newId(): string {
  lastStamp = Math.max(Date.now() * 1000, lastStamp + 1);
  return lastStamp.toString(16).padStart(14, '0') + randomHex(9);
}

/** Free text as a column can hold it: Postgres refuses NUL, and a provider's reply can be any length. */
export function storable(text: string | undefined): string | null {
  return text === undefined ? null : text.replaceAll('\0', '').slice(0, 2000);
}
