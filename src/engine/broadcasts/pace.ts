// How much of a broadcast is under way at once. A message that is under way is only rendered: it is claimed once it
// has a connection.

import type { Settings } from '../../config/settings';
import { findDrip, type ResolvedCampaign, type ResolvedDrip } from '../../core/campaign/resolve';

const RANGES_AT_ONCE = 4;
const MESSAGES_AT_ONCE = 32;

/** A broadcast is resolved as a campaign whose one drip has the same id. */
export const dripOf = (broadcast: ResolvedCampaign): ResolvedDrip => findDrip(broadcast, broadcast.id)!;

export const channelOf = (broadcast: ResolvedCampaign): string => dripOf(broadcast).send.channel;

/** Under a rate limit, a broadcast queues for at most half of the next second's turns, which leaves room for drips. */
export function paceOf(
  { limits }: Settings,
  broadcast: ResolvedCampaign | undefined,
): { rangesAtOnce: number; messagesAtOnce: number } {
  const perSecond = (broadcast && limits[channelOf(broadcast)]?.perSecond) ?? Infinity;
  const share = Math.max(1, Math.floor(perSecond / 2));
  const rangesAtOnce = Math.min(RANGES_AT_ONCE, Math.ceil(share / MESSAGES_AT_ONCE));
  return { rangesAtOnce, messagesAtOnce: Math.min(MESSAGES_AT_ONCE, Math.floor(share / rangesAtOnce)) };
}
