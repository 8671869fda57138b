import { type Command, Option } from 'commander';
import type { ListOptions } from '../../client/import/list';
import type { Settings } from '../../config/settings';
import { SlowdripError } from '../../core/errors';
import type { Staging } from '../../store/subscriptions/import-staging';
import type { ListedEnrolment } from '../../store/subscriptions/importing';
import { asJson, dryRunText, listenerFor, type Outcome, rejections, resultText } from '../import-report';
import { type Progress, startProgress } from '../progress';
import { checkTemplatesOf, command, type GlobalOptions, loadSettings } from '../shell';
import { interrupted, say, write } from '../terminal';

interface Options extends GlobalOptions, ListOptions {
  dryRun?: boolean;
  strict?: boolean;
  spread?: string;
}

export function addImportCommand(program: Command): void {
  withFileOptions(
    command(program, 'import <campaign> <file>', 'subscribe everyone in a list, from CSV or JSON Lines'),
  )
    .option('--dry-run', 'check the file and show what was read, with no server')
    .option('--strict', 'subscribe nobody if any row is rejected')
    .option('--record-opt-outs', 'suppress those whom the list marks as opted out, bounced or complaining')
    .addOption(
      new Option('--spread <duration>', 'stagger the starts over this long').conflicts('subscribedAt'),
    )
    .option(
      '--subscribed-at <time>',
      'carry people over mid-campaign, sending nothing that was due before now',
    )
    .option('--key <key>', 'for rows that have none')
    .addOption(new Option('--date-order <order>', 'of dates such as 04/05/2027').choices(['dmy', 'mdy']))
    .addOption(new Option('--decimal <mark>', 'of numbers such as 1,234').choices(['.', ',']))
    .action(importList);
}

/** Adds the flags that say how to read a list. */
export function withFileOptions(base: Command): Command {
  return base
    .option('--column <header=field>', 'what a column is, such as "Kontakt=email"; may be repeated', collect)
    .option('--country <code>', 'of phone numbers without a country code, such as NO')
    .option('--encoding <name>', 'of a file that is not Unicode, such as windows-1251');
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

async function importList(campaign: string, file: string, options: Options): Promise<void> {
  const settings = await loadSettings(options);
  if (!options.dryRun) await checkTemplatesOf(settings);
  const [{ checkList }, { parseMillis }, { parsedBy, validate }] = await Promise.all([
    import('../../client/import/list'),
    import('../../core/schedule/duration'),
    import('../../core/validate'),
  ]);
  const spread = validate(parsedBy(parseMillis).optional(), options.spread, '--spread', 'invalid-input');
  const { recordOptOuts } = options;
  const progress = startProgress();
  const list = await checkList(settings, campaign, file, options, listenerFor(progress)).finally(() =>
    progress.clear(),
  );
  try {
    if (options.strict && list.counts.rejected > 0) {
      for (const line of rejections(list, Infinity)) say(line);
      throw new SlowdripError(
        'invalid-input',
        `Nobody was subscribed: --strict, and ${list.counts.rejected} rejected`,
      );
    }
    const counts = options.dryRun
      ? undefined
      : await enrolList(settings, list, { spread, recordOptOuts }, progress);
    const json = asJson(list, counts, recordOptOuts ? ['subscribers', 'suppressions'] : ['subscribers']);
    const lines = options.json ? json : counts ? resultText(list, counts) : dryRunText(list);
    for (const line of lines) await write(`${line}\n`);
  } finally {
    list.close();
  }
}

async function enrolList(
  settings: Settings,
  list: Staging,
  { spread, recordOptOuts }: { spread?: number; recordOptOuts?: boolean },
  progress: Progress,
): Promise<Outcome> {
  const [{ openRuntime }, { enrolMany, totalOf }, { addMany }] = await Promise.all([
    import('../../client/open-runtime'),
    import('../../client/import/enrolling'),
    import('../../client/bulk-suppression'),
  ]);
  const total = list.counts.accepted;
  let stopping = false;
  function* untilStopped(): Generator<ListedEnrolment> {
    for (const enrolment of list.accepted()) {
      if (stopping) return;
      yield enrolment;
    }
  }
  const runtime = await openRuntime(settings);
  try {
    // Opt-outs come first, so that they are recorded even if Temporal is down.
    const recorded = recordOptOuts
      ? await addMany(runtime, list.suppressions(), (done) =>
          progress.show('Suppressing', done, list.counts.suppressions),
        )
      : undefined;
    if (total === 0) return { subscribed: 0, alreadySubscribed: 0, optedOut: 0, finished: 0, ...recorded };
    void interrupted().then(() => (stopping = true));
    const counts = await enrolMany(runtime, untilStopped(), {
      spread,
      onProgress: (soFar) => progress.show('Subscribing', totalOf(soFar), total),
    });
    if (totalOf(counts) < total) {
      progress.clear();
      say(
        `Interrupted after ${totalOf(counts)} of ${total} people. Run it again to finish: nobody is subscribed twice.`,
      );
      process.exitCode = 130;
    }
    return { ...counts, ...recorded };
  } finally {
    progress.clear();
    await runtime.close();
  }
}
