import type { Command } from 'commander';
import { SlowdripError } from '../../core/errors';
import type { DripFigures, Summary } from '../../http/dashboard/figures';
import { command, type GlobalOptions, parseCount, print, withClient } from '../shell';
import { table } from '../terminal';

const MOST_DAYS = 366;
const BAR_WIDTH = 30;

export function addStatsCommand(program: Command): void {
  command(program, 'stats [campaign]', "print a campaign's funnel, who is waiting, and sends per day")
    .option('--days <n>', 'how many days of sends', parseCount, 14)
    .action(stats);
}

async function stats(only: string | undefined, options: GlobalOptions & { days: number }): Promise<void> {
  if (options.days > MOST_DAYS) throw new SlowdripError('invalid-input', `--days: give at most ${MOST_DAYS}`);
  const [{ campaignIds, funnelOf, summaryOf }, { campaignId }] = await Promise.all([
    import('../../http/dashboard/figures'),
    import('../../client/lookup'),
  ]);
  const all: (Summary & { drips: DripFigures[] })[] = [];
  await withClient(options, async (_, runtime) => {
    for (const id of only === undefined ? await campaignIds(runtime) : [await campaignId(runtime, only)])
      all.push({ ...(await summaryOf(runtime, id, options.days)), drips: await funnelOf(runtime, id) });
  });
  print(options, all, all.map((one) => statsText(one, one.drips)).join('\n\n\n') || 'No campaigns.');
}

function statsText(
  { campaign, removed, timeZone, subscriptions, waiting, days }: Summary,
  drips: DripFigures[],
): string {
  const most = Math.max(1, ...days.map(({ sent }) => sent));
  const sections = [
    `${campaign}${removed ? ' (removed)' : ''}`,
    table([Object.keys(subscriptions), Object.values(subscriptions)]),
    table([
      ['drip', 'channel', 'sent', 'skipped', 'failed', 'uncertain', 'opted out'],
      ...drips.map(({ drip, channel = '(removed)', sent, skipped, failed, uncertain, optedOut }) => [
        drip,
        channel,
        sent,
        skipped,
        failed,
        uncertain,
        optedOut,
      ]),
    ]),
    waiting.length > 0 &&
      table([
        ['waiting for', 'active', 'paused'],
        ...waiting.map(({ drip, active, paused }) => [drip ?? '(no time yet)', active, paused]),
      ]),
    table([
      [`day (${timeZone})`, 'sent'],
      ...days.map(({ date, sent }) => [date, sent, '█'.repeat(Math.ceil((BAR_WIDTH * sent) / most))]),
    ]),
  ];
  return sections.filter(Boolean).join('\n\n');
}
