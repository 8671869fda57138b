import { once } from 'node:events';
import { type Command, Option } from 'commander';
import type { Settings } from '../../config/settings';
import { SlowdripError } from '../../errors';
import type { ImportCounts } from '../../import/enrolling';
import type { ListOptions } from '../../import/list';
import type { Staging } from '../../import/staging';
import type { Enrolment } from '../../store/enrolment';
import { type Progress, startProgress } from '../progress';
import { command, type GlobalOptions, loadSettings } from '../shell';
import { interrupted, printable, say, table } from '../terminal';

interface Options extends GlobalOptions, ListOptions {
  dryRun?: boolean;
  strict?: boolean;
  spread?: string;
}

/** How many people a dry run shows, and how many rejected rows a real one does. */
const SHOWN = 20;

export function addImportCommand(program: Command): void {
  command(program, 'import <campaign> <file>', 'subscribe everyone in a list, from CSV or JSON Lines')
    .option('--dry-run', 'check the file and show what was read, with no server')
    .option('--strict', 'enrol nobody if any row is rejected')
    .addOption(
      new Option('--spread <duration>', 'stagger the starts over this long').conflicts('subscribedAt'),
    )
    .option(
      '--subscribed-at <time>',
      'carry people over mid-campaign, sending nothing that was due before now',
    )
    .option('--key <key>', 'for rows that have none')
    .option('--column <header=field>', 'what a column is, such as "Kontakt=email"; may be repeated', collect)
    .option('--country <code>', 'of phone numbers without a country code, such as NO')
    .addOption(new Option('--date-order <order>', 'of dates such as 04/05/2027').choices(['dmy', 'mdy']))
    .addOption(new Option('--decimal <mark>', 'of numbers such as 1,234').choices(['.', ',']))
    .option('--encoding <name>', 'of a file that is not Unicode, such as windows-1251')
    .action(importList);
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

async function importList(campaign: string, file: string, options: Options): Promise<void> {
  const settings = await loadSettings(options);
  const [{ checkList }, { parseMillis }, { parsedBy, validate }] = await Promise.all([
    import('../../import/list'),
    import('../../schedule/duration'),
    import('../../validate'),
  ]);
  const spread = validate(parsedBy(parseMillis).optional(), options.spread, '--spread', 'invalid-input');
  const progress = startProgress();
  const list = await checkList(settings, campaign, file, options, {
    onRow: (row) => progress.show('Checking row', row),
    warn: (text) => {
      progress.clear();
      say(`warning: ${text}`);
    },
  }).finally(() => progress.clear());
  try {
    if (options.strict && list.counts.rejected > 0) {
      for (const line of rejections(list, Infinity)) say(line);
      throw new SlowdripError(
        'invalid-input',
        `Nobody was enrolled: --strict, and ${list.counts.rejected} rejected`,
      );
    }
    if (options.dryRun) return await write(options.json ? asJson(list) : dryRunText(list));
    const counts = await enrolList(settings, list, spread, progress);
    await write(options.json ? asJson(list, counts) : resultText(list, counts));
  } finally {
    list.close();
  }
}

async function enrolList(
  settings: Settings,
  list: Staging,
  spread: number | undefined,
  progress: Progress,
): Promise<ImportCounts> {
  const [{ openRuntime }, { enrolMany, totalOf }] = await Promise.all([
    import('../../runtime'),
    import('../../import/enrolling'),
  ]);
  const total = list.counts.accepted;
  let stopping = false;
  void interrupted().then(() => (stopping = true));
  function* untilStopped(): Generator<Enrolment> {
    for (const enrolment of list.accepted()) {
      if (stopping) return;
      yield enrolment;
    }
  }
  const runtime = await openRuntime(settings);
  const counts = await enrolMany(runtime, untilStopped(), {
    spread,
    onProgress: (soFar) => progress.show('Enrolling', totalOf(soFar), total),
  }).finally(() => {
    progress.clear();
    return runtime.close();
  });
  if (totalOf(counts) < total) {
    say(
      `Interrupted after ${totalOf(counts)} of ${total} people. Run it again to finish: nobody is enrolled twice.`,
    );
    process.exitCode = 130;
  }
  return counts;
}

function* people(list: Staging, limit = Infinity) {
  for (const { subscriber, data, key, subscribedAt } of list.accepted()) {
    if (limit-- === 0) return;
    const since = subscribedAt === undefined ? undefined : new Date(subscribedAt).toISOString();
    yield { ...subscriber, data, key, subscribedAt: since };
  }
}

function* rejections(list: Staging, limit: number): Generator<string> {
  let count = 0;
  for (const { row, reason } of list.rejected()) {
    if (count++ === limit) break;
    yield printable(`row ${row}: ${reason}`, true);
  }
  if (count > limit) yield `… and ${list.counts.rejected - limit} more, which --dry-run lists`;
}

function* dryRunText(list: Staging): Generator<string> {
  const { accepted, rejected } = list.counts;
  const sample = [...people(list, SHOWN)].map((one) => ({ ...one, data: JSON.stringify(one.data) }));
  const fields = (
    ['id', 'email', 'phone', 'name', 'timeZone', 'locale', 'key', 'subscribedAt', 'data'] as const
  ).filter((field) => sample.some((one) => one[field] !== undefined));
  yield table([fields, ...sample.map((one) => fields.map((field) => one[field]))]);
  if (accepted > SHOWN) yield `… and ${accepted - SHOWN} more, which --json lists`;
  yield '';
  yield* rejections(list, Infinity);
  yield `${accepted} usable, ${rejected} rejected. Nobody was enrolled, and opt-outs were not looked up.`;
}

function* resultText(list: Staging, counts: ImportCounts): Generator<string> {
  const { subscribed, alreadySubscribed, optedOut, finished } = counts;
  yield* rejections(list, SHOWN);
  yield `${subscribed} subscribed, ${alreadySubscribed} already subscribed, ${finished} finished before, ${optedOut} opted out, ${list.counts.rejected} rejected.`;
}

/** One JSON value, a line at a time, since the lists may not fit in memory. */
function* asJson(list: Staging, counts?: ImportCounts): Generator<string> {
  yield '{';
  if (counts) yield* Object.entries(counts).map(([name, count]) => `  "${name}": ${count},`);
  else yield* jsonList('subscribers', people(list), list.counts.accepted, ',');
  yield* jsonList('rejected', list.rejected(), list.counts.rejected, '');
  yield '}';
}

function* jsonList(name: string, items: Iterable<object>, length: number, end: string): Generator<string> {
  yield `  "${name}": [`;
  for (const item of items) yield `    ${JSON.stringify(item)}${--length > 0 ? ',' : ''}`;
  yield `  ]${end}`;
}

async function write(lines: Iterable<string>): Promise<void> {
  for (const line of lines) if (!process.stdout.write(`${line}\n`)) await once(process.stdout, 'drain');
}
