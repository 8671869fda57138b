import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CompiledQuery,
  type DatabaseConnection,
  Kysely,
  sql,
  type SqliteDatabase,
  SqliteDialect,
  SqliteDriver,
  type SqliteStatement,
} from 'kysely';
import Database from 'libsql';
import type { Driver } from './driver';
import type { Db } from './schema';

const BUSY_TIMEOUT = 10_000;

// libsql blocks the thread while it waits for a lock. Two connections in one process would wait for
// each other for ever, so a client and a worker side by side share one.
const shared = new Map<string, { db: Db; users: number }>();

export function openSqlite(file: string): Driver {
  const entry = shared.get(file) ?? { db: connect(file), users: 0 };
  if (file !== ':memory:') shared.set(file, entry);
  entry.users += 1;
  return {
    db: entry.db,
    hasTable: async (db, name) =>
      (await sql`select 1 from sqlite_master where name = ${name}`.execute(db)).rows.length > 0,
    close: async () => {
      if (--entry.users > 0) return;
      shared.delete(file);
      await entry.db.destroy();
    },
  };
}

/**
 * A transaction waits for the disk, because a claim or an opt-out forgotten in a power cut would break a promise.
 * A lone statement does not: what it writes (an answer, a plan) is worked out again, at worst as `uncertain`.
 */
class DurableDriver extends SqliteDriver {
  override async beginTransaction(connection: DatabaseConnection): Promise<void> {
    await connection.executeQuery(CompiledQuery.raw('pragma synchronous = full'));
    // Takes the write lock up front. A transaction that read first could not wait for it later.
    await connection.executeQuery(CompiledQuery.raw('begin immediate'));
  }

  override async commitTransaction(connection: DatabaseConnection): Promise<void> {
    await super.commitTransaction(connection);
    await connection.executeQuery(CompiledQuery.raw('pragma synchronous = normal'));
  }
}

function connect(file: string): Db {
  const config = { database: async () => cachingStatements(await openFile(file)) };
  const dialect = new SqliteDialect(config);
  dialect.createDriver = () => new DurableDriver(config);
  return new Kysely({ dialect });
}

async function openFile(file: string): Promise<Database.Database> {
  if (file !== ':memory:') mkdirSync(dirname(file), { recursive: true });
  const database = new Database(file);
  database.exec(`pragma busy_timeout = ${BUSY_TIMEOUT}`);
  // The switch to WAL does not wait for its lock, and several processes may be starting at once.
  for (const deadline = Date.now() + BUSY_TIMEOUT; ; await sleep(20)) {
    try {
      database.exec('pragma journal_mode = wal; pragma secure_delete = on; pragma foreign_keys = on');
      return database;
    } catch (error) {
      if ((error as { code?: string }).code !== 'SQLITE_BUSY' || Date.now() > deadline) throw error;
    }
  }
}

function cachingStatements(database: Database.Database): SqliteDatabase {
  const cache = new Map<string, SqliteStatement>();
  const prepare = (sql: string): SqliteStatement => {
    const statement = database.prepare(sql) as unknown as SqliteStatement;
    return {
      reader: statement.reader,
      all: (parameters) => statement.all(parameters),
      run: (parameters) => statement.run(parameters),
      iterate: (parameters) => statement.iterate(parameters),
    };
  };
  return {
    close: () => void database.close(),
    prepare: (sql) => {
      if (sql.startsWith('pragma')) return prepare(sql); // a pragma acts when it is prepared
      if (cache.size > 500) cache.clear();
      const statement = cache.get(sql) ?? prepare(sql);
      cache.set(sql, statement);
      return statement;
    },
  };
}
