import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { addBroadcastCommands } from './commands/broadcast';
import { addCampaignCommands } from './commands/campaigns';
import { addConsentCommands } from './commands/consent';
import { addDevCommand } from './commands/dev';
import { addImportCommand } from './commands/import';
import { addLogCommands } from './commands/log';
import { addPausingCommands } from './commands/pausing';
import { addReceiveCommand } from './commands/receive';
import { addScaffoldCommands } from './commands/scaffold';
import { addServeCommands } from './commands/serve';
import { addStatsCommand } from './commands/stats';
import { addSubscriptionCommands } from './commands/subscriptions';
import { addTestCommand } from './commands/test';
import { addUpkeepCommands } from './commands/upkeep';
import { addWorkerCommand } from './commands/worker';

export function buildProgram(): Command {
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
  addTestCommand(program);
  addCampaignCommands(program);
  program.commandsGroup('Subscriptions:');
  addSubscriptionCommands(program);
  addImportCommand(program);
  addBroadcastCommands(program);
  program.commandsGroup('Running it:');
  addWorkerCommand(program);
  addServeCommands(program);
  addPausingCommands(program);
  addConsentCommands(program);
  addReceiveCommand(program);
  addLogCommands(program);
  addStatsCommand(program);
  addUpkeepCommands(program);
  return program;
}
