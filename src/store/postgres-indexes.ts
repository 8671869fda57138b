import type { Pool } from 'pg';
import type { Indexes } from './driver';

const VALID = `select relname from pg_index join pg_class on pg_class.oid = indexrelid
  join pg_namespace on pg_namespace.oid = relnamespace
  where nspname = current_schema() and indisvalid and relname = any($1)`;

/** Builds the indexes that are missing or invalid, unless another process is doing so. */
export async function buildIndexes(pool: Pool, indexes: Indexes): Promise<string[]> {
  const client = await pool.connect();
  const missing = async (): Promise<string[]> => {
    const { rows } = await client.query<{ relname: string }>(VALID, [Object.keys(indexes)]);
    return Object.keys(indexes).filter((name) => !rows.some(({ relname }) => relname === name));
  };
  try {
    if ((await missing()).length === 0) return [];
    const { rows } = await client.query<{ locked: boolean }>(
      "select pg_try_advisory_lock(hashtext('slowdrip indexes ' || current_schema())) as locked",
    );
    if (!rows[0]?.locked) return [];
    await client.query("set lock_timeout = '5s'");
    const names = await missing();
    for (const name of names) {
      // A build that fails leaves an invalid index behind.
      await client.query(`drop index concurrently if exists ${name}`);
      await client.query(`create index concurrently ${name} on ${indexes[name]}`);
    }
    return names;
  } finally {
    client.release(true);
  }
}
