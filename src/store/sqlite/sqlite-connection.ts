/* eslint-disable @typescript-eslint/require-await -- libsql is synchronous, and `async` turns what it throws into a rejection */

import { setTimeout as sleep } from 'node:timers/promises';
import type { CompiledQuery, DatabaseConnection, Driver, QueryResult } from 'kysely';
import { eventLoopTurns } from '../driver';
import { driverCode, storeFault } from '../location';
import type { SqliteFile } from './file';

const BUSY_SECONDS = 10;
const LONGEST_PAUSE = 25;
/** For how many milliseconds calls may follow one another before the event loop gets a turn. */
const LONGEST_RUN = 20;

/** Kysely's connection to a SQLite file. Callers queue for it, and release it while they wait for another process's lock. */
export class SqliteConnection implements Driver, DatabaseConnection {
  private queue = Promise.resolve();
  private release = (): void => undefined;
  private inTransaction = false;
  private yieldedAt = performance.now();

  constructor(
    private readonly file: SqliteFile,
    private readonly path: string,
  ) {}

  async acquireConnection(): Promise<DatabaseConnection> {
    const previous = this.queue;
    let release = (): void => undefined;
    this.queue = new Promise((resolve) => (release = resolve));
    await previous;
    // libsql is synchronous, so a loop of calls would otherwise hold up every timer and socket in the process, such
    // as a heartbeat or a call to Temporal. libsql also frees a statement's rows only when the event loop turns.
    // A store in memory is the test kit's, where the order of events must not depend on the machine's speed.
    if (this.path !== ':memory:' && performance.now() - this.yieldedAt > LONGEST_RUN) {
      await eventLoopTurns(1);
      this.yieldedAt = performance.now();
    }
    this.release = release;
    return this;
  }

  async releaseConnection(): Promise<void> {
    this.inTransaction = false;
    this.release();
  }

  /**
   * A transaction waits for the disk, because a claim or an opt-out forgotten in a power cut would break a promise.
   * A lone statement does not: what it writes (an answer, a plan) is worked out again, at worst as `uncertain`.
   */
  async beginTransaction(): Promise<void> {
    await this.whenFree(() => this.file.begin('full'));
    this.inTransaction = true;
  }

  async commitTransaction(): Promise<void> {
    this.attempt(() => this.file.commit());
  }

  async rollbackTransaction(): Promise<void> {
    this.attempt(() => this.file.rollBack());
  }

  async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    if (this.inTransaction) {
      return this.attempt(() => {
        // SQLite ends a transaction by itself on some errors, such as a full disk.
        if (!this.file.inTransaction) throw new Error('the transaction has been rolled back');
        return this.file.run<Row>(query);
      });
    }
    // A checkpoint reports a lock in its result, and not as an error.
    const isBlocked = ({ rows }: QueryResult<Row>): boolean =>
      query.sql.startsWith('pragma wal_checkpoint') && (rows[0] as { busy: number }).busy === 1;
    return this.whenFree(() => this.file.run<Row>(query), isBlocked);
  }

  private attempt<T>(work: () => T): T {
    try {
      return work();
    } catch (error) {
      throw storeFault({ file: this.path }, error);
    }
  }

  /** Repeats `work` while another process holds a lock that it needs. */
  private async whenFree<T>(work: () => T, isBlocked?: (result: T) => boolean): Promise<T> {
    const deadline = performance.now() + BUSY_SECONDS * 1000;
    for (let pause = 1; ; pause = Math.min(pause * 2, LONGEST_PAUSE)) {
      const late = performance.now() > deadline;
      try {
        this.file.check();
        const result = work();
        if (late || !isBlocked?.(result)) return result;
      } catch (error) {
        if (!driverCode(error).startsWith('SQLITE_BUSY')) throw storeFault({ file: this.path }, error);
        if (late) {
          const reason = `another process has kept the database locked for ${BUSY_SECONDS} s`;
          throw storeFault({ file: this.path }, new Error(reason, { cause: error }));
        }
      }
      this.release();
      await sleep(pause);
      await this.acquireConnection();
    }
  }

  streamQuery(): never {
    throw new Error('The store does not stream queries');
  }

  async init(): Promise<void> {}

  async destroy(): Promise<void> {}
}
