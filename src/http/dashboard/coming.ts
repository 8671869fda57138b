import type { ResolvedCampaign, ResolvedDrip } from '../../core/campaign/resolve';
import { dripProgressOf } from '../../core/schedule/drip-progress';
import { project } from '../../core/subscription/projection';
import type { Subscription } from '../../core/subscription/subscription';
import { waitingFor } from '../../core/subscription/summaries';

/** How many messages to plan beyond one for each drip, so that a periodical does not hide what comes later. */
const LOOKAHEAD = 100;
const OCCURRENCES_SHOWN = 2;

/** A message or a branch's decision that lies ahead of a subscription. */
export interface Coming {
  drip: string;
  occurrence: number;
  /** The message's channel, or else `branch` or `split`. */
  channel: string;
  /** Undefined while the time cannot be known. */
  at?: number;
  notes: string[];
  /** Only a drip's next occurrence can be skipped or sent. */
  steerable: boolean;
}

export function comingFor(
  subscription: Subscription,
  campaign: ResolvedCampaign,
  now: number,
): { coming: Coming[]; more: boolean } {
  const limit = campaign.drips.length + LOOKAHEAD;
  const { steps, decisions, unknown, more } = project(subscription, campaign, now, limit);
  const coming = campaign.drips.flatMap((drip): Coming[] => {
    const own = steps.filter((step) => step.drip === drip.id);
    const about = { drip: drip.id, channel: drip.send.channel };
    const underWay = isUnderWay(subscription, drip);
    const because = unknown.find(({ timing }) => timing === drip)?.because;
    if (own.length === 0 && because) {
      const { occurrence } = dripProgressOf(subscription.progress.byDrip, drip);
      return [{ ...about, occurrence, notes: [`No time yet: ${because}`], steerable: !underWay }];
    }
    return own.slice(0, OCCURRENCES_SHOWN).map(({ occurrence, at, skip, waiting }, n) => {
      const notes = [
        n === 0 && underWay && 'On its way',
        skip && `Will be skipped: ${skip}`,
        waiting && `Waits for ${waitingFor(waiting)}`,
        !skip && drip.functions.when && 'If its "when" allows',
      ].filter((note) => typeof note === 'string');
      return { ...about, occurrence, at, notes, steerable: n === 0 && !skip && !underWay };
    });
  });
  const undecided = decisions.map(({ drip, at, waiting }): Coming => ({
    drip,
    occurrence: 0,
    channel: campaign.branches.find(({ id }) => id === drip)?.kind ?? 'branch',
    at: Number.isFinite(at) ? at : undefined,
    notes: [
      ...(waiting ? [`Waits for ${waitingFor(waiting)}`] : []),
      'Its drips are shown once a path is taken',
    ],
    steerable: false,
  }));
  const shown = coming.filter(({ at }) => at !== undefined).length;
  return { coming: [...coming, ...undecided], more: more || shown < steps.length };
}

/** Whether the drip is being sent now. A second "send now" would then send a periodical's next occurrence too. */
function isUnderWay({ progress: { requests, byDrip, claimed } }: Subscription, drip: ResolvedDrip): boolean {
  return (
    claimed?.drip === drip.id ||
    dripProgressOf(byDrip, drip).rush === 'now' ||
    requests.some((request) => request.action === 'sendNow' && request.drip === drip.id)
  );
}
