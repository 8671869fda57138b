import type { Command } from 'commander';

export function addReceiveCommand(program: Command): void {
  void program;
}
