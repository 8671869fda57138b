// Tells which campaigns need a refuel. The store keeps a fingerprint of the schedule that each campaign's
// subscriptions last planned by, and an edit of a timing changes it.

import { createHash } from 'node:crypto';
import type { ResolvedCampaign } from '../../core/campaign/resolve';
import { readMeta, writeMeta } from '../../store/meta';
import { listSubscriptions } from '../../store/subscriptions/subscriptions';
import type { Runtime } from '../runtime';

/** The meta key that holds a campaign's fingerprint. */
export const scheduleKey = (campaign: string): string => `schedule:${campaign}`;

/** The campaigns whose schedule has changed since their open subscriptions last planned. */
export async function campaignsToRefuel({
  settings,
  store,
}: Pick<Runtime, 'settings' | 'store'>): Promise<string[]> {
  const changed: string[] = [];
  for (const campaign of settings.campaigns.values()) {
    const [name, current] = [scheduleKey(campaign.id), fingerprint(campaign)];
    const known = await readMeta(store.db, name);
    if (known === current) continue;
    const hasOpen =
      known &&
      (await listSubscriptions(store, { campaign: campaign.id, state: ['active', 'paused'], limit: 1 }))
        .items[0];
    if (hasOpen) changed.push(campaign.id);
    else await writeMeta(store.db, name, current);
  }
  return changed;
}

/** All that decides when drips are due, and nothing else. Functions count by their source text. */
export function fingerprint({ dripsAndBranches, timeZone, endOn }: ResolvedCampaign): string {
  const timings = dripsAndBranches.map(
    ({ id, periodical, fixed, asks, functions, after, before, until, times, window, jitter, expires }) => [
      [id, periodical, fixed, after, before, until, times, jitter, expires],
      window && { ...window, except: [...window.except] },
      asks.map((name) => String(functions[name])),
    ],
  );
  const catchUpGaps = dripsAndBranches.flatMap(({ id, catchUpGap }) =>
    catchUpGap === undefined ? [] : [id, catchUpGap],
  );
  const paths = dripsAndBranches.flatMap(({ id, inside }) =>
    inside ? [id, inside.map(({ branch, path }) => [branch.id, path])] : [],
  );
  return createHash('sha256')
    .update(JSON.stringify([timings, timeZone, endOn, ...catchUpGaps, ...paths]))
    .digest('hex');
}
