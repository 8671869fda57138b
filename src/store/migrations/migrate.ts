import { randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import { SlowdripError } from '../../errors';
import { type Driver, inTransaction } from '../driver';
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

/** Brings the schema up to date. A store that is up to date is only read. */
export async function migrate(driver: Driver): Promise<Schema> {
  let schema = await readSchema(driver, driver.db);
  if (!schema || schema.steps < STEPS.length)
    schema = await inTransaction(driver, driver.db, ['migrations'], (trx) => applySteps(driver, trx));
  await driver.buildIndexes?.(
    Object.fromEntries(STEPS.flatMap(({ indexes }) => Object.entries(indexes ?? {}))),
  );
  return schema;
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

async function applySteps(driver: Driver, trx: Db): Promise<Schema> {
  // Another process may have migrated while this one waited for the lock.
  const found = await readSchema(driver, trx);
  if (found && found.steps >= STEPS.length) return found;

  await driver.limitLockWaits?.(trx);
  const indexesLater = found && driver.buildIndexes;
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
  return schema;
}
