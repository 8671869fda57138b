// The checks of what protects the sender: the breakers, campaigns' pauses and the brake.

import { campaignIdsIn, type Settings } from '../../config/settings';
import { reputationFinding } from '../../engine/inbound/brake';
import { listBreakers } from '../../store/breakers';
import { campaignPauses } from '../../store/campaign-pauses';
import type { Store } from '../../store/store';
import { failed, type Finding, ok, skipped, warning, worstOf } from './finding';

const iso = (time: number): string => new Date(time).toISOString();

export async function checkBreakers({ breaker }: Settings, store: Store): Promise<Finding> {
  if (!breaker) return skipped('The config has "breaker: false".');
  const open = (await listBreakers(store, Date.now())).filter(({ state }) => state === 'open');
  const findings = open.map(({ transport, since = 0, reason }) =>
    warning(
      `The breaker of ${transport} has been open since ${iso(since)}: ${reason}. Its messages wait, and go by themselves once that is mended.`,
    ),
  );
  return worstOf(findings) ?? ok('No breaker is open.');
}

export async function checkCampaigns(settings: Settings, store: Store): Promise<Finding> {
  const pauses = await campaignPauses(store);
  const findings: Finding[] = [];
  for (const campaign of campaignIdsIn(settings)) {
    const pause = pauses.find((one) => one.campaign === campaign);
    const resume = `run "slowdrip resume-campaign ${campaign}"`;
    if (pause?.by === 'brake') {
      const what = `The brake paused "${campaign}" at ${iso(pause.at)}: ${pause.reason}`;
      findings.push(failed(`${what}. Mend the cause, then ${resume}.`));
    } else if (pause) {
      const why = pause.reason ? ` (${pause.reason})` : '';
      findings.push(
        warning(`"${campaign}" has been paused since ${iso(pause.at)}${why}. To go on, ${resume}.`),
      );
    } else {
      const found = await reputationFinding({ settings, store, now: Date.now }, campaign);
      const advice = `Run "slowdrip pause-campaign ${campaign}"${found?.brakes ? '' : ', or set "brake" in the config'}`;
      if (found) findings.push(warning(`In "${campaign}", ${found.text}. ${advice}.`));
    }
  }
  return worstOf(findings) ?? ok('No campaign is paused, or above a limit for bounces or complaints.');
}
