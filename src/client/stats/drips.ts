// The figures of each of a campaign's drips.
import { sum } from '../../core/results/sum';
import type { Runtime } from '../../engine/runtime';
import { countEngagement } from '../../store/reports/engagement';
import { countExits, countMessages, loggedDrips, OUTCOMES } from '../../store/reports/stats';
import { inOrder } from './summary';

/** What became of one drip's messages. Each figure counts messages, except `optedOut`. */
export interface DripStats {
  drip: string;
  /** Absent if the drip is in the log, and no longer in the campaign. */
  channel?: string;
  /** A periodical counts each occurrence. */
  periodical: boolean;
  sent: number;
  skipped: number;
  failed: number;
  uncertain: number;
  /** Unsubscribed subscriptions whose last message was this drip. */
  optedOut: number;
  /** A message counts as `delivered`, `bounced` or `complained` by its latest delivery report. */
  delivered: number;
  bounced: number;
  complained: number;
  /** Messages in which a person clicked a link. Scanners are left out. */
  clicked: number;
  /** An upper bound, since some mail programs load the images of unread mail. */
  opened: number;
}

/** Whether anything is known of a drip's messages beyond their sending. */
export function wasHeardOf({ delivered, bounced, complained, clicked, opened }: DripStats): boolean {
  return delivered + bounced + complained + clicked + opened > 0;
}

export async function dripStatsOf(runtime: Runtime, campaign: string): Promise<DripStats[]> {
  const { settings, store } = runtime;
  const [logged, exits] = await Promise.all([loggedDrips(store, campaign), countExits(store, campaign)]);
  const written = settings.campaigns.get(campaign)?.drips ?? [];
  const all: DripStats[] = [];
  // One drip at a time, to leave Postgres's connections to the senders.
  for (const drip of inOrder(written, [...logged, ...exits.map((exit) => exit.drip)])) {
    const defined = written.find(({ id }) => id === drip);
    const drips = defined?.names ?? [drip];
    all.push({
      drip,
      channel: defined?.send.channel,
      periodical: defined?.periodical ?? false,
      ...(await countMessages(store, OUTCOMES, { campaign, drips })),
      optedOut: sum(exits.map((exit) => (exit.drip !== null && drips.includes(exit.drip) ? exit.count : 0))),
      ...(await countEngagement(store, { campaign, drips })),
    });
  }
  return all;
}
