import type { Command } from 'commander';
import { SlowdripError } from '../../errors';
import type { DripFigures, Summary } from '../../http/dashboard/figures';
import {
  command,
  type GlobalOptions,
  loadSettings,
  parseCount,
  parsePort,
  print,
  withClient,
} from '../shell';
import { interrupted, table } from '../terminal';

const MOST_DAYS = 366;
const BAR_WIDTH = 30;

export function addStatsCommand(program: Command): void {
  command(program, 'stats [campaign]', "print a campaign's funnel, who is waiting, and sends per day")
    .option('--days <n>', 'how many days of sends', parseCount, 14)
    .action(stats);

  command(program, 'dashboard', 'serve the dashboard, behind the password in SLOWDRIP_DASHBOARD_PASSWORD')
    .option('--port <n>', '0 picks a free one', parsePort, 3001)
    .option('--host <address>', '0.0.0.0 to be reachable from other machines', '127.0.0.1')
    .action(dashboard);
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

async function dashboard(options: GlobalOptions & { port: number; host: string }): Promise<void> {
  const stopping = interrupted();
  const settings = await loadSettings(options, null);
  const [
    { openRuntime },
    { dashboardOn },
    { byPassword, passwordSchema },
    { listen, withProbes },
    { validate },
  ] = await Promise.all([
    import('../../runtime'),
    import('../../http/dashboard'),
    import('../../http/dashboard/access'),
    import('../../http/server'),
    import('../../validate'),
  ]);
  const password = validate(
    passwordSchema,
    settings.env.SLOWDRIP_DASHBOARD_PASSWORD ?? '',
    'The dashboard needs a password in SLOWDRIP_DASHBOARD_PASSWORD',
    'invalid-input',
  );
  const runtime = await openRuntime(settings);
  try {
    const handler = withProbes(runtime, dashboardOn(runtime, { authorize: byPassword(password) }));
    const server = await listen(handler, options.host, options.port);
    print(options, { ready: true, url: server.url, port: server.port }, `The dashboard is at ${server.url}`);
    await stopping;
    await server.stop();
  } finally {
    await runtime.close();
  }
}
