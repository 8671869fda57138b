// Refuels one page of a campaign's subscriptions: marks each to plan again, wakes their workflows and, after the
// last page, stores the campaign's fingerprint.

import { campaignIn } from '../../config/settings';
import type { ResolvedCampaign } from '../../core/campaign/resolve';
import { hasCode, messageOf, SlowdripError } from '../../core/errors';
import { applyCommand } from '../../core/subscription/commands';
import { isOpen, type State } from '../../core/subscription/contract';
import type { RefuelInput } from '../../core/subscription/payloads';
import { project } from '../../core/subscription/projection';
import type { Subscription } from '../../core/subscription/subscription';
import { contactOf, findOptOut } from '../../store/consent/suppressions';
import { readMeta, writeMeta } from '../../store/meta';
import { commandSubscription, listSubscriptions } from '../../store/subscriptions/subscriptions';
import type { Runtime } from '../runtime';
import { fingerprint, scheduleKey } from './fingerprint';
import { resumePage } from './resume';
import { wakeAll } from './waking';

/** Stands in for the fingerprint once a refuel has failed on a subscription, so that `doctor` asks for another. */
const INCOMPLETE = 'incomplete';

/** The states that a refuel reaches. Its dry run must count the same ones. */
export function statesToRefuel(catchUp: boolean): State[] {
  return catchUp ? ['active', 'paused', 'completed'] : ['active', 'paused'];
}

/** A subscription that fails stops no other. The last page then throws, so that the refuel does not report success. */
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
