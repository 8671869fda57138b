import type { Command } from 'commander';

export function addConsentCommands(program: Command): void {
  void program;
}
