import type { ResolvedCampaign } from '../../campaign/resolve';
import { trackOf } from '../../schedule/tracks';
import { project } from '../../subscription/projection';
import { waitingFor } from '../../subscription/story';
import type { Subscription } from '../../subscription/subscription';

const SHOWN = 10;

/** A message that lies ahead of a subscription. */
export interface Coming {
  drip: string;
  occurrence: number;
  channel: string;
  /** Undefined while it cannot be known. */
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
  const { steps, unknown, more } = project(subscription, campaign, now, SHOWN);
  const timed = steps.flatMap((step): Coming[] => {
    const drip = campaign.drips.find(({ id }) => id === step.drip);
    if (!drip) return [];
    const notes = [
      step.skip && `Will be skipped: ${step.skip}`,
      step.waiting && `Waits for ${waitingFor(step.waiting)}`,
      !step.skip && drip.functions.when && 'If its "when" allows',
    ];
    return [
      {
        drip: drip.id,
        occurrence: step.occurrence,
        channel: drip.send.channel,
        at: step.at,
        notes: notes.filter((note) => typeof note === 'string'),
        steerable: !step.skip && steps.find((other) => other.drip === drip.id) === step,
      },
    ];
  });
  const untimed = unknown.map(({ timing: drip, because }): Coming => {
    const last = steps.findLast((step) => step.drip === drip.id);
    return {
      drip: drip.id,
      occurrence: last ? last.occurrence + 1 : trackOf(subscription.progress.tracks, drip).occurrence,
      channel: drip.send.channel,
      notes: [`No time yet: ${because}`],
      steerable: !last,
    };
  });
  return { coming: [...timed, ...untimed], more };
}
