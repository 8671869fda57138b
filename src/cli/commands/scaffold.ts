import type { Command } from 'commander';

export function addScaffoldCommands(program: Command): void {
  void program;
}
