import type { SubscriberChanges } from '../campaign/subscriber';
import { SlowdripError } from '../errors';
import { withChanges } from '../person';
import { own, withRetriesChanged } from '../schedule/drip-progress';
import { isOpen } from './contract';
import { isPruned } from './pruned';
import { closed, endedByEvents, type Subscription, withPendingHook, withProgress } from './subscription';

/** A checked instruction, from our client or from a signal. */
export type Command =
  | { name: 'unsubscribe' | 'end' | 'pause'; reason?: string }
  | { name: 'resume' | 'resubscribe' | 'resumeTexts' }
  | { name: 'skip' | 'sendNow'; drip?: string; reason?: string }
  | { name: 'refuel'; catchUp?: boolean }
  | { name: 'update'; subscriber?: SubscriberChanges; data?: unknown; mayRepeatDrips?: boolean }
  | { name: 'event'; event: string; payload?: unknown; endOn: string[]; at: number; effect?: EventEffect };

/**
 * What an event can do to the schedule. By default only the first of its name can change it. `later`: it can only put
 * drips off. `sooner`: it may bring one forward, even if it is not the first.
 */
export type EventEffect = 'none' | 'later' | 'sooner';

export type Update = Extract<Command, { name: 'update' }>;

const EVENT_NAMES_LIMIT = 500;

/** The reason with which a paused text is postponed. It is stored, and a resume finds the text by it. */
export const TEXTS_PAUSED = 'their texts are paused until someone reads what they wrote';

/**
 * The subscription after a command; the very same object if the command changes nothing.
 * A change that a worker must act on comes back marked `unseen`, with a new revision.
 */
export function applyCommand(subscription: Subscription, command: Command, now: number): Subscription {
  const next = transition(subscription, command, now);
  if (next === subscription) return subscription;
  if (command.name === 'event' && next.state === subscription.state) {
    // The schedule goes by the first event of a name, so thousands more need not wake the workflow.
    const isRepeat = (own(subscription.events, command.event)?.firstAt ?? Infinity) <= command.at;
    const { effect = isRepeat ? 'none' : 'sooner' } = command;
    if (effect === 'none') return next;
    // The workflow finds the later time when its timer fires. Only a drip that it is about to send must be called back.
    if (effect === 'later')
      return (next.progress.next?.at ?? Infinity) > now
        ? next
        : withProgress({ ...next, revision: next.revision + 1 }, { next: undefined });
  }
  const changed = { ...next, revision: subscription.revision + 1 };
  return next.state === subscription.state && !isOpen(next.state)
    ? changed
    : withProgress(changed, { unseen: true });
}

/** Whether a subscription has completed and may yet send more: nothing has since ended it, taken its place or pruned it. */
export function mayReopen(subscription: Subscription): boolean {
  const { state, progress } = subscription;
  return state === 'completed' && !progress.endedLate && !progress.superseded && !isPruned(subscription);
}

function transition(subscription: Subscription, command: Command, now: number): Subscription {
  const { state, reason, progress } = subscription;
  if (command.name === 'unsubscribe') {
    if (state === 'unsubscribed') return subscription;
    return withProgress(closed(subscription, 'unsubscribed', command.reason, now), {
      resumeAs: { state, reason },
    });
  }
  if (command.name === 'resubscribe') {
    if (state !== 'unsubscribed') return subscription;
    const reopened = {
      ...subscription,
      state: progress.resumeAs?.state ?? 'active',
      reason: progress.resumeAs?.reason,
    };
    return withPendingHook(withProgress(reopened, { resumeAs: undefined }), { name: 'onResubscribe' });
  }
  if (command.name === 'refuel' && command.catchUp && mayReopen(subscription)) {
    return transition({ ...subscription, state: 'active' }, command, now);
  }
  if (command.name === 'end' && state === 'unsubscribed' && isOpen(progress.resumeAs?.state ?? 'active')) {
    // Someone who unsubscribes, buys, and then presses undo should not get the rest of the cart reminders.
    return withProgress(subscription, { resumeAs: { state: 'ended', reason: command.reason } });
  }
  if (command.name === 'end' && (progress.resumeAs?.state ?? state) === 'completed' && !progress.endedLate)
    return withProgress(subscription, { endedLate: true });
  if (command.name === 'event' && state === 'unsubscribed' && command.endOn.includes(command.event)) {
    return transition(subscription, { name: 'end', reason: `event "${command.event}"` }, now);
  }
  // A closed subscription still takes updates, since an unsubscribe can be undone, and a catch-up or a retry can still
  // send.
  if (command.name === 'update') return updated(subscription, command, now);
  if (command.name === 'event' && state === 'unsubscribed') return withEvent(subscription, command);
  if (!isOpen(state)) return subscription;

  switch (command.name) {
    case 'end':
      return closed(subscription, 'ended', command.reason, now);
    case 'pause':
      return state === 'paused' ? subscription : { ...subscription, state: 'paused', reason: command.reason };
    case 'resume':
      return state === 'paused'
        ? retryingAtOnce({ ...subscription, state: 'active', reason: undefined }, now, true)
        : subscription;
    case 'resumeTexts':
      return withTextsDue(subscription, now);
    case 'skip':
    case 'sendNow':
      if (command.name === 'sendNow' && state === 'paused') return subscription;
      return withProgress(subscription, {
        requests: [
          ...progress.requests,
          { action: command.name, drip: command.drip, reason: command.reason },
        ],
      });
    case 'refuel':
      return withProgress(retryingAtOnce(askingAgain(subscription), now), {
        catchUp: command.catchUp || progress.catchUp,
      });
    case 'event':
      return endedByEvents(withEvent(subscription, command), command.endOn, now);
  }
}

function updated(subscription: Subscription, changes: Update, now: number): Subscription {
  const subscriber = withChanges(subscription.subscriber, changes.subscriber);
  const data = isPruned(subscription) ? undefined : mergedData(subscription.data, changes.data);
  // An update that changes nothing keeps the revision. Otherwise a guard that updates its own subscription would never
  // let its message go.
  if (JSON.stringify([subscriber, data]) === JSON.stringify([subscription.subscriber, subscription.data]))
    return subscription;
  const noted = changes.mayRepeatDrips ? withEarlierData(subscription) : subscription;
  const next = askingAgain({ ...noted, subscriber, data });
  const { email, phone } = subscription.subscriber;
  return subscriber.email === email && subscriber.phone === phone ? next : retryingAtOnce(next, now);
}

/** Keeps the data from before an update, so that a worker can tell which dates the update has moved. */
function withEarlierData(subscription: Subscription): Subscription {
  const { state, data, progress } = subscription;
  if (state === 'ended' || isPruned(subscription)) return subscription;
  return withProgress(subscription, {
    beforeUpdate: progress.beforeUpdate ?? { data },
    unseen: state === 'completed' ? true : progress.unseen,
  });
}

/** An update replaces the fields that it names and keeps the others. */
export function mergedData(stored: unknown, changes: unknown): unknown {
  const isRecord = (value: unknown): value is object =>
    typeof value === 'object' && value !== null && !Array.isArray(value);
  return isRecord(stored) && isRecord(changes) ? { ...stored, ...changes } : (changes ?? stored);
}

/** The subscription once its wait for `exclusive` is over. As with a pause, the wait does not use up a message's retries. */
export function unblocked(subscription: Subscription, now: number): Subscription {
  const changed = { ...subscription, revision: subscription.revision + 1 };
  return withProgress(retryingAtOnce(changed, now, true), { unseen: true });
}

function askingAgain(subscription: Subscription): Subscription {
  const byDrip = Object.entries(subscription.progress.byDrip).map(
    ([id, dripProgress]) => [id, { ...dripProgress, answers: undefined }] as const,
  );
  return withProgress(subscription, { byDrip: Object.fromEntries(byDrip) });
}

/** Always a change, since a worker may have seen the pause and not yet saved its wait. */
function withTextsDue(subscription: Subscription, now: number): Subscription {
  const byDrip = Object.entries(subscription.progress.byDrip).map(
    ([id, drip]) =>
      [id, drip.postponed?.reason === TEXTS_PAUSED ? { ...drip, postponed: { until: now } } : drip] as const,
  );
  return withProgress(subscription, { byDrip: Object.fromEntries(byDrip) });
}

function retryingAtOnce(subscription: Subscription, now: number, afresh?: true): Subscription {
  const byDrip = withRetriesChanged(subscription.progress.byDrip, (retry) => ({
    ...retry,
    at: now,
    afresh: afresh ?? retry.afresh,
  }));
  return withProgress(subscription, { byDrip });
}

export function hasRoomFor({ events }: Subscription, event: string): boolean {
  return Object.hasOwn(events, event) || Object.keys(events).length < EVENT_NAMES_LIMIT;
}

export function noRoomFor(event: string, { campaign }: Subscription): SlowdripError {
  return new SlowdripError(
    'invalid-input',
    `Event "${event}" has not reached "${campaign}": a subscription holds at most ${EVENT_NAMES_LIMIT} different event names, so put what varies in the payload`,
  );
}

/** Events are ordered by when they happened, so one that arrives late does not replace a later one's payload. */
function withEvent(
  subscription: Subscription,
  { event, payload, at }: Command & { name: 'event' },
): Subscription {
  const earlier = own(subscription.events, event);
  const latest = earlier && earlier.lastAt > at ? earlier : { lastAt: at, payload };
  const stored = {
    ...latest,
    count: (earlier?.count ?? 0) + 1,
    firstAt: Math.min(earlier?.firstAt ?? at, at),
  };
  return { ...subscription, events: { ...subscription.events, [event]: stored } };
}
