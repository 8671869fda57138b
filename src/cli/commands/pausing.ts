import type { Command } from 'commander';
import { command, type GlobalOptions, print, withClient } from '../shell';

export function addPausingCommands(program: Command): void {
  command(program, 'pause-campaign <campaign>', "hold back all of a campaign's or a broadcast's messages")
    .option('--reason <text>', 'shown in status, doctor and the dashboard')
    .action(async (campaign: string, options: GlobalOptions & { reason?: string }) => {
      const result = await withClient(options, (client) =>
        client.pauseCampaign(campaign, { reason: options.reason }),
      );
      const state = `${result.changed ? 'is paused' : 'was paused already'}${result.reason ? ` (${result.reason})` : ''}`;
      print(options, result, `"${campaign}" ${state}. To go on, run "slowdrip resume-campaign ${campaign}".`);
    });

  command(program, 'resume-campaign <campaign>', 'end a pause, and send what is overdue gradually').action(
    async (campaign: string, options: GlobalOptions) => {
      const result = await withClient(options, (client) => client.resumeCampaign(campaign));
      const state = result.changed ? 'is resumed. A worker sends what is overdue' : 'was not paused';
      print(options, result, `"${campaign}" ${state}.`);
    },
  );
}
