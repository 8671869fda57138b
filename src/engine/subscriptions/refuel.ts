// A refuel wakes a campaign's subscriptions, a page a second, so that they plan again. A deploy starts one for the
// subscriptions that another version of the schedule planned. The `refuel` call starts one for them all.
import { campaignIn } from '../../config/settings';
import type { ResolvedCampaign } from '../../core/campaign/resolve';
import { hasCode, messageOf, SlowdripError } from '../../core/errors';
import { scopesOf } from '../../core/consent';
import { applyCommand } from '../../core/subscription/commands';
import { isOpen, type State } from '../../core/subscription/contract';
import type { RefuelInput, RefuelPage } from '../../core/subscription/payloads';
import { project } from '../../core/subscription/projection';
import { type Subscription, withProgress } from '../../core/subscription/subscription';
import { findOptOut } from '../../store/consent/suppressions';
import {
  changeSubscription,
  commandSubscription,
  listSubscriptions,
  SIGNAL_GRACE,
} from '../../store/subscriptions/subscriptions';
import type { Runtime } from '../runtime';
import { changeDeploys, checkIn, type Deployed, laterVersion, readDeploys } from './deploys';
import { fingerprintOf } from './fingerprint';
import { isOutdated, Superseded, withVersion } from './versions';
import { wakeAll } from './waking';

/** The pace of a refuel, unless the user gives another. */
export const WOKEN_PER_SECOND = 50;

/** How many subscriptions a page of a deploy's refuel looks through, to find those that are outdated. */
const PAGE = 1000;

/** The states that a refuel reaches. Its dry run must count the same ones. */
export function statesToRefuel(catchUp: boolean): State[] {
  return catchUp ? ['active', 'paused', 'completed'] : ['active', 'paused'];
}

/**
 * Checks the worker in, and starts a refuel of each campaign that has changed since its last one. A refuel that is
 * under way goes on with the latest version, and the next check-in starts another for those that it had passed.
 */
export async function refuelWhatChanged(runtime: Runtime): Promise<void> {
  const { store, gateway } = runtime;
  for (const [id, deployed] of await checkIn(runtime)) {
    const campaign = runtime.settings.campaigns.get(id);
    if (!campaign || deployed.inForce !== fingerprintOf(campaign).schedule) continue;
    if (deployed.refuelled >= deployed.changes) continue;
    const input = {
      campaign: id,
      catchUp: false,
      perSecond: WOKEN_PER_SECOND,
      store: store.id,
      deploy: deployed.changes,
    };
    const { items, next } = await listSubscriptions(store, { campaign: id, state: statesToRefuel(false) });
    if (next !== undefined || items.some((one) => isOutdated(one, campaign, deployed)))
      await gateway.startRefuel(input);
    else await finish(runtime, input);
  }
}

/** A subscription that fails stops no other. The last page then throws, so that the refuel does not report success. */
export async function refuelPage(runtime: Runtime, input: RefuelInput): Promise<RefuelPage> {
  if (input.resume) return resumePage(runtime, input);
  const { campaign: id, catchUp, perSecond, after } = input;
  const { store, log, now } = runtime;
  const campaign = campaignIn(runtime.settings, id);
  const latest = (await readDeploys(runtime)).get(id);
  if (laterVersion(latest, campaign, now())) throw new Superseded(id);
  const deployed = input.deploy === undefined ? undefined : latest;
  const limit = deployed ? PAGE : perSecond;
  const page = await listSubscriptions(store, { campaign: id, after, limit, state: statesToRefuel(catchUp) });
  const wanted = page.items.filter((one) => !deployed || isOutdated(one, campaign, deployed));
  const next = wanted.length > perSecond ? wanted[perSecond - 1]?.id : page.next;

  const woken: Subscription[] = [];
  let failed = input.failed;
  for (const known of wanted.slice(0, perSecond)) {
    try {
      if (deployed) woken.push(...(await moveToVersion(runtime, campaign, deployed, known)));
      else if (await refuelled(runtime, campaign, known, catchUp))
        woken.push(
          (await commandSubscription(store, known, { name: 'refuel', catchUp }, now())).subscription,
        );
    } catch (error) {
      if (hasCode(error, 'store-unavailable')) throw error; // Temporal retries the page
      log.error(
        { subscription: known.id, campaign: id, error: messageOf(error) },
        'A subscription could not be refuelled',
      );
      failed = true;
    }
  }
  await wakeAll(runtime, woken, 'refuel');
  if (next === undefined) await finish(runtime, { ...input, failed });
  return { woken: woken.length, next, failed };
}

/** Returns the subscription if it needs waking. It does not if it has meanwhile woken by itself, or closed. */
async function moveToVersion(
  { store, now }: Runtime,
  campaign: ResolvedCampaign,
  deployed: Deployed,
  known: Subscription,
): Promise<Subscription[]> {
  let moved = false;
  const subscription = await changeSubscription(store, known, (stored) => {
    moved = isOpen(stored.state) && isOutdated(stored, campaign, deployed);
    if (!moved) return stored;
    const changed = withProgress(withVersion(stored, campaign, deployed), { unseen: true });
    return { ...changed, revision: stored.revision + 1, checkAt: now() + SIGNAL_GRACE };
  });
  return moved && subscription ? [subscription] : [];
}

async function finish(runtime: Runtime, { campaign, deploy = 0, failed }: RefuelInput): Promise<void> {
  await changeDeploys(runtime, (deploys) => {
    const deployed = deploys.get(campaign);
    if (deployed)
      Object.assign(deployed, { refuelled: Math.max(deployed.refuelled, deploy), incomplete: failed });
  });
  if (failed)
    throw new SlowdripError(
      'refused',
      `Some subscriptions to "${campaign}" could not be refuelled, and the worker's log names them. The others were.`,
    );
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
  if (!isOpen(subscription.state)) return undefined;
  const { steps, decisions, unknown } = project(subscription, campaign, now(), campaign.drips.length + 1);
  const hasMore = unknown.length > 0 || [...steps, ...decisions].some((step) => !step.skip);
  return hasMore && !(await findOptOut(store, known.subscriber, scopesOf(known))) ? subscription : undefined;
}

// After a campaign's pause has ended, wakes the subscriptions that it held back. The `dripRefuel` workflow calls
// this once a second, so they do not all go at once. Subscriptions with nothing due sleep on.

async function resumePage(
  runtime: Runtime,
  { campaign, perSecond, after }: RefuelInput,
): Promise<{ woken: number; next?: string }> {
  const { store, now } = runtime;
  const page = await listSubscriptions(store, { campaign, after, limit: PAGE, state: 'active' });
  const overdue = page.items.filter((subscription) => mayWaitForResume(subscription, now()));
  const woken: Subscription[] = [];
  for (const known of overdue.slice(0, perSecond))
    woken.push((await commandSubscription(store, known, { name: 'refuel' }, now())).subscription);
  await wakeAll(runtime, woken, 'refuel');
  return { woken: woken.length, next: overdue.length > perSecond ? woken.at(-1)?.id : page.next };
}

/** A worker may have seen the pause and not yet saved its wait, so subscriptions that are due or changed count too. */
function mayWaitForResume({ progress: { byDrip, unseen, next } }: Subscription, now: number): boolean {
  const sawPause = Object.values(byDrip).some(({ retry }) => retry?.waiting.for === 'campaign');
  return sawPause || unseen === true || (next !== undefined && next.at <= now);
}
