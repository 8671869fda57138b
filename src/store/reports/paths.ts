// Who was placed on which path of a branch or a split.
import { sql } from 'kysely';
import type { Store } from '../store';
import { countEach, distinct } from './counting';

/** One branch of a campaign, under all its ids. */
export interface Branch {
  campaign: string;
  names: string[];
}

/** How many subscriptions took each path, removed paths included. */
export async function countPlaced(store: Store, { campaign, names }: Branch): Promise<Map<string, number>> {
  const placed = new Map<string, number>();
  for (const name of names) {
    const decisions = sql`slowdrip_decisions where campaign = ${campaign} and branch = ${name}`;
    const paths = await distinct(store, sql`select min(path) from ${decisions} and path`);
    const counts = await countEach(
      store,
      paths.map((path) => sql`select count(*) from ${decisions} and path = ${path}`),
    );
    paths.forEach((path, n) => placed.set(path, (placed.get(path) ?? 0) + (counts[n] ?? 0)));
  }
  return placed;
}
