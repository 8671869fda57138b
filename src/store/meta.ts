import type { Db } from './schema';

export async function readMeta(db: Db, name: string): Promise<string | undefined> {
  return (await db.selectFrom('slowdrip_meta').select('value').where('name', '=', name).executeTakeFirst())
    ?.value;
}

export async function writeMeta(db: Db, name: string, value: string): Promise<void> {
  await db
    .insertInto('slowdrip_meta')
    .values({ name, value })
    .onConflict((conflict) => conflict.column('name').doUpdateSet({ value }))
    .execute();
}
