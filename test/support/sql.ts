import { sql } from 'kysely';
import { openStore } from '../../dist/store/store';

/** Runs statements on a store behind Slowdrip's back, and returns the rows of the last. */
export async function runSql<Row>(url: string, ...statements: string[]): Promise<Row[]> {
  const store = await openStore(url.startsWith('file:') ? { file: url.slice(5) } : { postgres: url });
  try {
    let rows: Row[] = [];
    for (const statement of statements) ({ rows } = await sql.raw<Row>(statement).execute(store.db));
    return rows;
  } finally {
    await store.close();
  }
}
