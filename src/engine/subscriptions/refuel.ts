import { createHash } from 'node:crypto';
import { campaignIn } from '../../config/settings';
import type { ResolvedCampaign } from '../../core/campaign/resolve';
import { hasCode, messageOf, SlowdripError } from '../../core/errors';
import { applyCommand } from '../../core/subscription/commands';
import { isOpen, type State } from '../../core/subscription/contract';
import type { RefuelInput } from '../../core/subscription/payloads';
import { project } from '../../core/subscription/projection';
import type { Subscription } from '../../core/subscription/subscription';
import { findOptOut, contactOf } from '../../store/consent/suppressions';
import { readMeta, writeMeta } from '../../store/meta';
import { commandSubscription, listSubscriptions } from '../../store/subscriptions/subscriptions';
import type { Runtime } from '../runtime';
import { resumePage } from './resume';
import { wakeAll } from './waking';

/** The meta key that holds the fingerprint of the schedule that a campaign's sleepers planned by. */
const scheduleKey = (campaign: string): string => `schedule:${campaign}`;

/** Stands in for the fingerprint once a refuel has failed on a subscription, so that `doctor` asks for another. */
const INCOMPLETE = 'incomplete';

/** The states that a refuel reaches. Its dry run must count the same ones. */
export function statesToRefuel(catchUp: boolean): State[] {
  return catchUp ? ['active', 'paused', 'completed'] : ['active', 'paused'];
}

/** Has one page of a campaign's subscriptions plan anew. One that fails stops no other, and fails the last page. */
export async function refuelPage(
  runtime: Runtime,
  input: RefuelInput,
): Promise<{ woken: number; next?: string }> {
  if (input.resume) return resumePage(runtime, input);
  const { campaign: id, catchUp, perSecond, after } = input;
  const { store } = runtime;
  const campaign = campaignIn(runtime.settings, id);
  const page = await listSubscriptions(store, {
    campaign: id,
    after,
    limit: perSecond,
    state: statesToRefuel(catchUp),
  });
  const key = scheduleKey(id);
  if (after === undefined && (await readMeta(store.db, key)) === INCOMPLETE)
    await writeMeta(store.db, key, 'refuelling');
  const woken: Subscription[] = [];
  for (const known of page.items) {
    try {
      if (!(await refuelled(runtime, campaign, known, catchUp))) continue;
      const command = { name: 'refuel', catchUp } as const;
      woken.push((await commandSubscription(store, known, command, runtime.now())).subscription);
    } catch (error) {
      if (hasCode(error, 'store-unavailable')) throw error; // Temporal retries the page
      runtime.log.error(
        { subscription: known.id, campaign: id, error: messageOf(error) },
        'A subscription could not be refuelled',
      );
      await writeMeta(store.db, key, INCOMPLETE);
    }
  }
  await wakeAll(runtime, woken, 'refuel');
  if (page.next === undefined) {
    if ((await readMeta(store.db, key)) === INCOMPLETE)
      throw new SlowdripError(
        'refused',
        `Some subscriptions to "${id}" could not be refuelled, and the worker's log names them. The others were.`,
      );
    await writeMeta(store.db, key, fingerprint(campaign));
  }
  return { woken: woken.length, next: page.next };
}

/** The subscription as a refuel would leave it, or undefined if a refuel passes it by. */
export async function refuelled(
  { store, now }: Runtime,
  campaign: ResolvedCampaign,
  known: Subscription,
  catchUp: boolean,
): Promise<Subscription | undefined> {
  const subscription = applyCommand(known, { name: 'refuel', catchUp }, now());
  if (isOpen(known.state)) return subscription;
  const { steps, decisions, unknown } = project(subscription, campaign, now(), campaign.drips.length + 1);
  const hasMore = unknown.length > 0 || [...steps, ...decisions].some((step) => !step.skip);
  return hasMore && !(await findOptOut(store, contactOf(known.subscriber), known)) ? subscription : undefined;
}

/** The campaigns whose schedule has changed since their sleepers last planned. */
export async function campaignsToRefuel({
  settings,
  store,
}: Pick<Runtime, 'settings' | 'store'>): Promise<string[]> {
  const changed: string[] = [];
  for (const campaign of settings.campaigns.values()) {
    const [name, current] = [scheduleKey(campaign.id), fingerprint(campaign)];
    const known = await readMeta(store.db, name);
    if (known === current) continue;
    const sleepers =
      known &&
      (await listSubscriptions(store, { campaign: campaign.id, state: ['active', 'paused'], limit: 1 }))
        .items[0];
    if (sleepers) changed.push(campaign.id);
    else await writeMeta(store.db, name, current);
  }
  return changed;
}

/** All that decides when drips are due, and nothing else. Functions count by their source text. */
function fingerprint({ entries, timeZone, endOn }: ResolvedCampaign): string {
  const timings = entries.map(
    ({ id, periodical, fixed, asks, functions, after, before, until, times, window, jitter, expires }) => [
      [id, periodical, fixed, after, before, until, times, jitter, expires],
      window && { ...window, except: [...window.except] },
      asks.map((name) => String(functions[name])),
    ],
  );
  const catchUpGaps = entries.flatMap(({ id, catchUpGap }) =>
    catchUpGap === undefined ? [] : [id, catchUpGap],
  );
  const paths = entries.flatMap(({ id, inside }) =>
    inside ? [id, inside.map(({ branch, path }) => [branch.id, path])] : [],
  );
  return createHash('sha256')
    .update(JSON.stringify([timings, timeZone, endOn, ...catchUpGaps, ...paths]))
    .digest('hex');
}
