import { MessageChannel } from 'node:worker_threads';
import type { RawBuilder } from 'kysely';
import { driverCode } from './location';
import type { Db } from './schema';

/** Postgres's code for a transaction that it has rolled back to end a deadlock. */
export const DEADLOCK = '40P01';
const DEADLOCK_ATTEMPTS = 5;

/** Each index's name, and what follows `on` in its `create index`. */
export type Indexes = Record<string, string>;

/** What differs between SQLite and Postgres. SQLite has one writer at a time, and needs none of the optional parts. */
export interface Driver {
  db: Db;
  /** The database's time, in milliseconds since the epoch. */
  clock: RawBuilder<number>;
  close(): Promise<void>;
  hasTable(db: Db, name: string): Promise<boolean>;
  /** Holds the named locks until the transaction ends. */
  lock?(trx: Db, names: string[]): Promise<void>;
  /** Makes the transaction fail soon if a table that it changes is in use. */
  limitLockWaits?(trx: Db): Promise<void>;
  /** Builds the missing indexes while others go on writing. Returns the names of those that it built. */
  buildIndexes?(indexes: Indexes): Promise<string[]>;
}

/** Runs `work` under the named locks, in a new transaction or in the one that `db` is already. */
export function inTransaction<T>(
  driver: Driver,
  db: Db,
  locks: string[],
  work: (trx: Db) => Promise<T>,
): Promise<T> {
  const locked = async (trx: Db): Promise<T> => {
    await driver.lock?.(trx, locks);
    return work(trx);
  };
  // A stricter default would read from a snapshot taken before the locks were granted.
  return db.isTransaction ? locked(db) : db.transaction().setIsolationLevel('read committed').execute(locked);
}

/**
 * Two transactions that each write several rows, such as a cancellation and a worker's shared commit, may lock them in
 * opposite orders. Postgres then rolls one back whole, so it is safe to run again.
 */
export async function againIfDeadlocked<T>(transaction: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await transaction();
    } catch (error) {
      if (driverCode(error) !== DEADLOCK || attempt === DEADLOCK_ATTEMPTS) throw error;
    }
  }
}

/**
 * Resolves once the event loop has turned so many times. `setImmediate` would do, but a user's test may have replaced the
 * timers. So a message goes to and fro on a channel, which takes a turn each time.
 */
export function eventLoopTurns(count: number): Promise<void> {
  const { port1, port2 } = new MessageChannel();
  return new Promise((resolve) => {
    port2.on('message', (left: number) => port2.postMessage(left));
    port1.on('message', (left: number) => {
      if (left > 0) return port1.postMessage(left - 1);
      port1.close();
      resolve();
    });
    port2.postMessage(count - 1);
  });
}
