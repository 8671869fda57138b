import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { messageOf, SlowdripError } from '../../core/errors';
import { DEADLOCK, type Driver, inTransaction } from '../driver';
import { driverCode, driverError } from '../location';
import { writeMeta } from '../meta';
import type { Db } from '../schema';
import { BASE } from './base';
import { STEPS } from './steps';

/** A store's format names the oldest code that is safe on it. Adding a step does not change it. */
const FORMAT = 1;

/** The rows of `slowdrip_meta` that a store has from the moment it is made. */
export const SCHEMA_KEYS = ['format', 'steps', 'id', 'salt'];

interface Schema {
  id: string;
  salt: string;
  /** How many of `STEPS` the store has had. Newer code may have added more than this code knows. */
  steps: number;
}

interface Applied extends Schema {
  /** Whether this process made the store. */
  created: boolean;
  /** How many of the steps this process applied. */
  applied: number;
}

export interface Migration extends Applied {
  /** The indexes that were built after their steps. */
  built: string[];
  /** Why an index is missing. The store works without it. */
  indexFailure?: string;
}

const TRIES = 4;
// Postgres's codes: the table's lock was not granted, or a deadlock; no such right, or a read-only session.
const IN_USE = ['55P03', DEADLOCK];
const NOT_ALLOWED = ['42501', '25006'];

/** Brings the schema up to date. A store that is up to date is only read. */
export async function migrate(driver: Driver): Promise<Migration> {
  const found = await readSchema(driver, driver.db);
  const schema =
    found && found.steps >= STEPS.length
      ? { ...found, created: false, applied: 0 }
      : await applyWhenFree(driver);
  const indexes = Object.fromEntries(STEPS.flatMap((step) => Object.entries(step.indexes ?? {})));
  try {
    return { ...schema, built: (await driver.buildIndexes?.(indexes)) ?? [] };
  } catch (error) {
    const indexFailure = `The store lacks an index (${messageOf(driverError(error))}), so some queries are slow. Run "slowdrip migrate" to build it.`;
    return { ...schema, built: [], indexFailure };
  }
}

async function applyWhenFree(driver: Driver): Promise<Applied> {
  for (let tries = 1; ; tries++) {
    try {
      return await inTransaction(driver, driver.db, ['migrations'], (trx) => applySteps(driver, trx));
    } catch (error) {
      const inUse = IN_USE.includes(driverCode(error));
      if (!inUse && !NOT_ALLOWED.includes(driverCode(error))) throw error;
      if (!inUse || tries === TRIES) {
        const [obstacle, remedy] = inUse
          ? ['a long transaction is using its tables', 'once that has ended']
          : ['this role may not change its schema', 'as the role that owns the tables'];
        throw new SlowdripError(
          'store-unavailable',
          `The store needs migrating, and ${obstacle} (${messageOf(driverError(error))}). Run "slowdrip migrate" ${remedy}.`,
        );
      }
      await sleep(1000); // lets the queries through that queued behind this try
    }
  }
}

async function readSchema(driver: Driver, db: Db): Promise<Schema | undefined> {
  if (!(await driver.hasTable(db, 'slowdrip_meta'))) return undefined;
  const rows = await db.selectFrom('slowdrip_meta').selectAll().where('name', 'in', SCHEMA_KEYS).execute();
  const { format, steps, id, salt } = Object.fromEntries(rows.map(({ name, value }) => [name, value]));
  if (Number(format) > FORMAT) {
    throw new SlowdripError(
      'store-mismatch',
      `The store is in format ${format}, and this version of Slowdrip knows formats up to ${FORMAT}. Upgrade the slowdrip package: older code could send twice or miss an opt-out.`,
    );
  }
  return id && salt ? { id, salt, steps: Number(steps ?? 0) } : undefined;
}

async function applySteps(driver: Driver, trx: Db): Promise<Applied> {
  // Another process may have migrated while this one waited for the lock.
  const found = await readSchema(driver, trx);
  if (found && found.steps >= STEPS.length) return { ...found, created: false, applied: 0 };

  await driver.limitLockWaits?.(trx);
  const indexesLater = found && driver.buildIndexes !== undefined;
  const pending = STEPS.slice(found?.steps).flatMap(({ statements = [], indexes = {} }) => [
    ...statements,
    ...(indexesLater ? [] : Object.entries(indexes).map(([name, on]) => `create index ${name} on ${on}`)),
  ]);
  for (const statement of found ? pending : [...BASE, ...pending]) await sql.raw(statement).execute(trx);

  const schema = {
    id: found?.id ?? randomBytes(8).toString('hex'),
    salt: found?.salt ?? randomBytes(32).toString('hex'),
    steps: STEPS.length,
  };
  for (const [name, value] of Object.entries({ ...schema, format: FORMAT }))
    await writeMeta(trx, name, String(value));
  return { ...schema, created: !found, applied: STEPS.length - (found?.steps ?? 0) };
}
