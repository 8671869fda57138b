// Who was placed on which path of a branch or a split.
import { sql } from 'kysely';
import type { Store } from '../store';
import { anyOf, countEach, distinct } from './counting';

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

export interface Decision {
  subscriptionId: string;
  campaign: string;
  branch: string;
  path: string;
  at: number;
}

/** The paths that some subscriptions took, earliest first. */
export function decisionsOf({ db }: Store, subscriptionIds: string[]): Promise<Decision[]> {
  return db
    .selectFrom('slowdrip_decisions')
    .select(['subscription_id as subscriptionId', 'campaign', 'branch', 'path', 'decided_at as at'])
    .where(sql<boolean>`subscription_id in ${anyOf(subscriptionIds)}`)
    .orderBy('decided_at')
    .execute();
}
