import { callUserWithin } from '../../channels/callbacks';
import type { Settings } from '../../config/settings';
import type { Context } from '../../core/campaign/context';
import { findDrip, type ResolvedCampaign, type ResolvedDrip } from '../../core/campaign/resolve';
import { askFunctions } from '../../core/campaign/time-functions';
import { messageOf } from '../../core/errors';
import { agendaFor } from '../../core/schedule/agenda';
import { scheduleStateAfter, dripProgressOf, withDripProgress } from '../../core/schedule/drip-progress';
import { formatMillis, SECOND } from '../../core/schedule/duration';
import { forecast } from '../../core/schedule/forecast';
import type { ScheduleState } from '../../core/schedule/types';
import { type Sample, sampleContext } from './sample';

interface PlanLine {
  drip: string;
  /** Undefined if it cannot be known, or the drip would be skipped. */
  at?: number;
  occurrence?: number;
  channel: string;
  /** What may change it, or why it has no time. */
  notes: string[];
}

const callUser = callUserWithin(3 * SECOND);

/**
 * The schedule for a sample person, by the engine's own agenda. Time functions are asked, and what they say is
 * marked as theirs; guards are not. Jitter is left out, since it is seeded by the subscription.
 */
export async function planFor(
  settings: Settings,
  campaign: ResolvedCampaign,
  sample: Sample,
  limit: number,
): Promise<{ lines: PlanLine[]; more: boolean }> {
  const context = await sampleContext(
    settings,
    { campaign: campaign.id, drip: '', schema: campaign.data, where: `Campaign "${campaign.id}"` },
    sample,
  );
  const zone = context.subscriber.timeZone ?? campaign.timeZone;
  const drips = campaign.drips.map((drip) => ({ ...drip, jitter: 0 }));
  const failures = new Map<string, string>();
  const [timed, untimed]: [PlanLine[], PlanLine[]] = [[], []];
  let scheduleState: ScheduleState = { seed: '', subscribedAt: sample.now, zone, events: {}, byDrip: {} };

  for (let now = sample.now; ;) {
    for (const drip of agendaFor(drips, scheduleState, now).asking.filter(({ id }) => !failures.has(id))) {
      scheduleState = await answered(drip, scheduleState, { ...context, now: new Date(now) }).catch(
        (error: unknown) => {
          failures.set(drip.id, messageOf(error));
          return scheduleState;
        },
      );
    }
    const {
      steps: [step],
      unknown,
    } = forecast(drips, scheduleState, now, 1);
    const drip = step && findDrip(campaign, step.drip);
    if (!step || !drip || timed.length + untimed.length >= limit) {
      // Where the limit cut it short, a drip that comes after another is only further on.
      for (const { timing, because } of unknown.filter(
        ({ timing: { id, after } }) => !step || failures.has(id) || (after && 'event' in after),
      )) {
        const failure = failures.get(timing.id);
        untimed.push({
          drip: timing.id,
          channel: timing.send.channel,
          notes: [`unknown: ${because}${failure ? ` (${failure})` : ''}`],
        });
      }
      return { lines: [...timed, ...untimed], more: step !== undefined };
    }
    const line = {
      drip: drip.id,
      channel: drip.send.channel,
      occurrence: drip.periodical ? step.occurrence : undefined,
    };
    if (step.skip) untimed.push({ ...line, notes: [`skipped: ${step.skip}`] });
    else timed.push({ ...line, at: step.at, notes: notesOn(drip) });
    now = step.at;
    scheduleState = scheduleStateAfter(scheduleState, drip, step, now, !step.skip);
  }
}

async function answered(
  drip: ResolvedDrip,
  scheduleState: ScheduleState,
  context: Context,
): Promise<ScheduleState> {
  const dripProgress = dripProgressOf(scheduleState.byDrip, drip);
  const answers = await askFunctions(callUser, drip, dripProgress, {
    ...context,
    drip: drip.id,
    occurrence: dripProgress.occurrence,
  });
  return {
    ...scheduleState,
    byDrip: withDripProgress(scheduleState.byDrip, drip, { ...dripProgress, answers }),
  };
}

function notesOn({ asks, jitter, functions }: ResolvedDrip): string[] {
  return [
    asks.length > 0 && `an estimate: a function gives ${asks.map((name) => `"${name}"`).join(' and ')}`,
    jitter > 0 && `plus up to ${formatMillis(jitter)} of jitter`,
    functions.when && 'if "when" allows',
    functions.until && 'unless "until" stops it',
  ].filter((note) => typeof note === 'string');
}
