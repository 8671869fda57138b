#!/usr/bin/env node
import { Console } from 'node:console';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { messageOf, SlowdripError } from '../errors';
import { addCampaignCommands } from './commands/campaigns';
import { addConsentCommands } from './commands/consent';
import { addDevCommand } from './commands/dev';
import { addImportCommand } from './commands/import';
import { addLogCommands } from './commands/log';
import { addReceiveCommand } from './commands/receive';
import { addScaffoldCommands } from './commands/scaffold';
import { addStatsCommand } from './commands/stats';
import { addSubscriptionCommands } from './commands/subscriptions';
import { addUpkeepCommands } from './commands/upkeep';
import { addWorkerCommand } from './commands/worker';
import { print } from './shell';
import { say } from './terminal';

function buildProgram(): Command {
  const { version } = JSON.parse(readFileSync(join(__dirname, '../../package.json'), 'utf8')) as {
    version: string;
  };
  const program = new Command('slowdrip')
    .description('Drip campaigns as code, run durably on Temporal.')
    .version(version)
    .exitOverride();
  program.commandsGroup('Developing:');
  addScaffoldCommands(program);
  addDevCommand(program);
  addCampaignCommands(program);
  program.commandsGroup('Subscriptions:');
  addSubscriptionCommands(program);
  addImportCommand(program);
  program.commandsGroup('Running it:');
  addWorkerCommand(program);
  addConsentCommands(program);
  addReceiveCommand(program);
  addLogCommands(program);
  addStatsCommand(program);
  addUpkeepCommands(program);
  return program;
}

/** `slowdrip --json status …` means the same as `slowdrip status … --json`. */
function withGlobalFlagsLast(words: string[]): string[] {
  const length = words[0] === '--config' ? 2 : /^--json$|^--config=/.test(words[0] ?? '') ? 1 : 0;
  return length === 0 ? words : [...withGlobalFlagsLast(words.slice(length)), ...words.slice(0, length)];
}

async function main(words: string[]): Promise<void> {
  const json = words.includes('--json');
  // The user's own code may log, and under --json standard output is for the one value.
  if (json) globalThis.console = new Console(process.stderr);
  process.stdout.on('error', (error: NodeJS.ErrnoException) => process.exit(error.code === 'EPIPE' ? 0 : 1));
  try {
    await buildProgram().parseAsync(withGlobalFlagsLast(words), { from: 'user' });
  } catch (error) {
    const usage = error instanceof CommanderError; // commander has printed it
    if (usage && error.exitCode === 0) return;
    process.exitCode = 1;
    const code = error instanceof SlowdripError ? error.code : usage ? 'invalid-input' : 'unexpected';
    if (!usage)
      say(`error: ${code === 'unexpected' && error instanceof TypeError ? error.stack : messageOf(error)}`);
    if (json) print({ json }, { error: { code, message: messageOf(error) } }, '');
  }
}

// The config may have opened connections of its own, so the process is ended once its output is out.
void main(process.argv.slice(2)).then(() =>
  process.stderr.write('', () => process.stdout.write('', () => process.exit())),
);
