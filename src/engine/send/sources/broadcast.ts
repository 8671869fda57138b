// A broadcast's messages. What they share is looked up once for a whole page of rows.

import { broadcastIn, type Settings } from '../../../config/settings';
import { mergeData, parseData } from '../../../core/campaign/data';
import { hasHook } from '../../../core/campaign/hook-types';
import { findDrip, type ResolvedCampaign, type ResolvedDrip } from '../../../core/campaign/resolve';
import { skip } from '../../../core/campaign/verdicts';
import { campaignScope, consentFor, type ConsentNeeded, topicScope } from '../../../core/consent';
import { addSpan } from '../../../core/schedule/calendar';
import { DAY, HOUR, SECOND, ZERO } from '../../../core/schedule/duration';
import { openingFor } from '../../../core/schedule/window';
import type { AudienceInput } from '../../../store/broadcasts/audience';
import { findRun } from '../../../store/broadcasts/runs';
import { personTokens } from '../../../store/consent/person-tokens';
import { entryIn } from '../../../store/log/messages';
import type { BroadcastRunRow, MessageRow } from '../../../store/schema';
import { subscriptionsOf } from '../../../store/subscriptions/subscriptions';
import { CANCELLED } from '../../broadcasts/wake-runs';
import { contextOfRow, unsubscribeUrlOf } from '../../context';
import { loadPerson } from '../../people';
import type { Runtime } from '../../runtime';
import { conditionsOf, ruledBy, unlessExpired } from '../guard';
import type { Guard, Outgoing } from '../outgoing';

/** Resolves to undefined if the person has been deleted or forgotten. */
export type Loader = (runtime: Runtime, row: MessageRow) => Promise<Outgoing | undefined>;

/** A broadcast is resolved as a campaign whose one drip has the same id. */
export const dripOf = (broadcast: ResolvedCampaign): ResolvedDrip => findDrip(broadcast, broadcast.id)!;

/** Loads one message by itself, as for a `retry`. */
export const loadBroadcastMessage: Loader = async (runtime, row) => {
  const run = await findRun(runtime.store, row.broadcast_run ?? '');
  return run && (await pageLoader(runtime, run, [row]))(runtime, row);
};

export async function pageLoader(
  { store, settings }: Runtime,
  run: BroadcastRunRow,
  rows: MessageRow[],
): Promise<Loader> {
  const broadcast = broadcastIn(settings, run.broadcast);
  const drip = dripOf(broadcast);
  const { send, retry, window, expires, expiresSetBy } = drip;
  const linked = { campaign: broadcast.id, topic: broadcast.topic, transactional: false };
  const inputs = new Map(rows.map((row) => [row, inputOf(row)]));
  const people = [...inputs.values()].map(({ subscriber }) => subscriber);
  const tokens = await personTokens(store, linked, people);

  return async (runtime, row) => {
    const input = inputs.get(row) ?? inputOf(row);
    const subscriber = await loadPerson(runtime, input.subscriber);
    if (!subscriber) return undefined;
    // Parsed for each message, since a callback may change the data that it is given.
    const json = mergeData(JSON.parse(run.data), input.data);
    const where = `Broadcast "${broadcast.id}" rejects the stored data`;
    const data = await parseData(broadcast.data, json, where, subscriber.timeZone ?? broadcast.timeZone);
    const context = {
      ...contextOfRow(runtime, row, subscriber, data),
      unsubscribeUrl: unsubscribeUrlOf(runtime, tokens.get(row.subscriber_id)),
    };

    // Only a cancel that came after a forced `retry` stops it.
    const guards = ruledBy(
      run.cancelled_at !== null && run.cancelled_at > (row.forced_at ?? 0) && skip(CANCELLED),
    );
    if (row.forced_at === null) {
      if (expires) {
        // As for a drip, a window's delay counts as lateness only if the message was given a time.
        const { opens } = openingFor(window, subscriber, broadcast.timeZone, row.due_at);
        const dueAt = row.due_at === row.created_at ? opens : row.due_at;
        guards.push(
          ...unlessExpired(runtime, addSpan(dueAt, expires, subscriber.timeZone ?? broadcast.timeZone)),
        );
      } else if (!expiresSetBy && row.due_at !== row.created_at) {
        // As for a drip with `on`, the default day never drops a message that nothing has delayed.
        const from = Math.max(row.due_at, row.created_at);
        const { opens } = openingFor(window, subscriber, broadcast.timeZone, from);
        guards.push(...unlessExpired(runtime, opens + DAY));
      }
      guards.push(
        ...onceAccepted(runtime, row, input.from),
        ...conditionsOf(runtime, broadcast, drip, context),
      );
    }
    return {
      entry: { ...entryIn(row), channel: send.channel, marketing: Number(send.channel !== 'action') },
      send,
      context,
      campaign: broadcast,
      guards,
      window,
      ...consentOfMember(settings, broadcast, input),
      priority: 'bulk',
      copies: { names: [row.drip] },
      retry,
    };
  };
}

function inputOf(row: MessageRow): AudienceInput {
  const input = JSON.parse(row.input ?? '{}') as Partial<AudienceInput>;
  return { ...input, subscriber: { ...input.subscriber, id: row.subscriber_id } };
}

/** Someone who was taken from a campaign's people is one of them only once its `beforeSubscribe` has let them in. */
function onceAccepted({ store, settings, now }: Runtime, row: MessageRow, campaign = ''): Guard[] {
  if (!hasHook(settings.campaigns.get(campaign)?.hooks ?? [], 'beforeSubscribe')) return [];
  return [
    async () => {
      const standing = (await subscriptionsOf(store, row.subscriber_id)).filter(
        (subscription) => subscription.campaign === campaign && !subscription.progress.refused,
      );
      if (standing.length === 0) return skip(`beforeSubscribe refused them for "${campaign}"`);
      if (standing.some(({ progress }) => !progress.hooks.some(({ name }) => name === 'beforeSubscribe')))
        return undefined;
      const ms = Math.min(HOUR, Math.max(2 * SECOND, Math.round((now() - row.due_at) / 4)));
      return {
        verdict: 'postpone',
        span: { ...ZERO, ms },
        reason: `waiting for beforeSubscribe of "${campaign}"`,
      };
    },
  ];
}

/**
 * The data of a broadcast's message after it has been sent, for hooks and a `tracking` function. The store has only the
 * run's data by then. It stays unparsed if the schema needs fields that each person brought.
 */
export async function sharedDataOf({ store, settings }: Runtime, row: MessageRow): Promise<unknown> {
  const run = row.broadcast_run === null ? undefined : await findRun(store, row.broadcast_run);
  if (!run) return undefined;
  const json: unknown = JSON.parse(run.data) ?? {};
  const parsed = await settings.broadcasts.get(run.broadcast)?.data?.safeParseAsync(json);
  return parsed?.success ? parsed.data : json;
}

/** A broadcast's own consent, and that of the campaign or the topic that the person was taken from. */
export function consentOfMember(
  { campaigns, topics }: Settings,
  broadcast: ResolvedCampaign,
  { from, fromTopic }: AudienceInput,
): ConsentNeeded {
  const { scopes, optIns } = consentFor(broadcast);
  if (from !== undefined) scopes.push(campaignScope(from));
  const topic = fromTopic ?? campaigns.get(from ?? '')?.topic;
  if (topic === undefined) return { scopes, optIns };
  return {
    scopes: [...scopes, topicScope(topic)],
    optIns: topics.get(topic)?.optIn ? [...optIns, topic] : optIns,
  };
}
