// Records events for subscriptions. Every event comes through here, whether from `track`, a signal, a click or a reply.

import type { ResolvedCampaign } from '../../core/campaign/resolve';
import { own } from '../../core/schedule/drip-progress';
import { hasRoomFor, mayReopen } from '../../core/subscription/commands';
import { isOpen } from '../../core/subscription/contract';
import { effectOf } from '../../core/subscription/event-effects';
import {
  type Subscription,
  withNextRunIfCollected,
  withProgress,
} from '../../core/subscription/subscription';
import type { CheckedEvent } from '../../core/subscription/trigger-types';
import { personLock } from '../people/people';
import type { Store } from '../store';
import { collectEvent } from './collected-events';
import { recordGoalEvent, recordGoalOfEarlierRuns } from './goals';
import { changeSubscription, commandSubscription, currentSubscription, SIGNAL_GRACE } from './subscriptions';

type Campaigns = ReadonlyMap<string, ResolvedCampaign>;

export interface RecordedEvent {
  /** How many open subscriptions were told of the event. */
  told: number;
  /** The subscriptions whose workflows have something new to act on. */
  toWake: Subscription[];
  /** The open subscriptions that were not told, since they hold all the event names that they may. */
  full: Subscription[];
}

interface Heard extends Omit<CheckedEvent, 'subscriberId' | 'id' | 'payload'> {
  payload?: unknown;
  /** The campaigns that start on the event. In each, only the subscription with the event's own key collects it. */
  starting?: string[];
}

export async function recordEvent(
  store: Store,
  subscriptions: Subscription[],
  { event, payload, key, at, backdated, starting = [] }: Heard,
  campaigns: Campaigns,
  now: number,
): Promise<RecordedEvent> {
  const recorded: RecordedEvent = { told: 0, toWake: [], full: [] };
  for (const known of subscriptions) {
    const campaign = campaigns.get(known.campaign);
    const { startOn = [], endOn = [], collect = [], goal, reentry } = campaign ?? {};
    const ends = endOn.includes(event);
    if (goal?.event === event) {
      if (!goal.afterMessage || hasBeenReached(known)) await recordGoalEvent(store, known, event, at);
      await recordGoalOfEarlierRuns(store, known, event, at);
    }
    // A start may be refused, so it is for the start, and not for a completed run, to collect its own event.
    const starts = starting.includes(known.campaign);
    if (collect.includes(event) && !ends && (key === known.key || !starts))
      await collectFor(store, known, reentry && !starts, { event, payload, at }, recorded, now);
    // An event from before the one that started a subscription is no news to it, unless it closes its key for good.
    const closesKey = ends && key !== undefined && key === known.key && !reentry;
    if (backdated && at < (known.progress.startedAt ?? -Infinity) && !closesKey) continue;
    if (backdated && ends && reentry && (await outlasts(store, known, startOn, at))) continue;
    // A moved date or a `retry` could send more of a completed subscription, so that one must hear of its end too.
    if (known.state === 'completed' && ends) await commandSubscription(store, known, { name: 'end' }, now);
    // An unsubscribe can be undone, so that subscription must keep up with events too.
    if (!isOpen(known.state) && known.state !== 'unsubscribed') continue;
    if (!ends && !hasRoomFor(known, event)) {
      if (isOpen(known.state)) recorded.full.push(known);
      continue;
    }
    const { subscription, needsWaking } = await commandSubscription(
      store,
      known,
      { name: 'event', event, payload, endOn, at, effect: campaign && effectOf(event, known, campaign) },
      now,
    );
    if (needsWaking) recorded.toWake.push(subscription);
    if (isOpen(known.state)) recorded.told++;
  }
  return recorded;
}

/** Whether the subscription has sent a message, or has been placed on a path, as a holdout is. */
function hasBeenReached({ progress }: Subscription): boolean {
  return (
    Boolean(progress.firstSentAt ?? progress.claimed) ||
    Object.values(progress.byDrip).some(({ decision }) => decision)
  );
}

/** Keeps an event for the subscription's next message or, once it has completed, for its next run. */
async function collectFor(
  store: Store,
  earlier: Subscription,
  mayStartNext: boolean | undefined,
  event: { event: string; payload?: unknown; at: number },
  { toWake }: RecordedEvent,
  now: number,
): Promise<void> {
  // A signal's subscription was read without the lock, and its last message may have gone since.
  const read = (trx: Store): Promise<Subscription | undefined> =>
    currentSubscription(trx, earlier.workflowId);
  const known = (await store.transaction([personLock(earlier.subscriber.id)], read)) ?? earlier;
  const goesOn = mayStartNext && mayReopen(known);
  if (!isOpen(known.state) && !goesOn) return;
  await collectEvent(store, known.id, event);
  if (!goesOn || known.progress.nextRun) return;
  const changed = await changeSubscription(store, known, (one) =>
    withNextRunIfCollected({ ...one, revision: one.revision + 1, checkAt: now + SIGNAL_GRACE }, now),
  );
  if (changed) toWake.push(changed);
}

/** Whether a `startOn` event happened after `endedAt`. If so, the subscription goes on as the run which that one began. */
async function outlasts(
  store: Store,
  known: Subscription,
  startOn: string[],
  endedAt: number,
): Promise<boolean> {
  const startedAt = Math.max(...startOn.map((name) => own(known.events, name)?.lastAt ?? -Infinity));
  if (startedAt <= endedAt) return false;
  await changeSubscription(store, known, (one) =>
    withProgress({ ...one, revision: one.revision + 1 }, { startedAt }),
  );
  return true;
}
