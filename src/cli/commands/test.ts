import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { SlowdripError } from '../../core/errors';

export function addTestCommand(program: Command): void {
  program
    .command('test <files...>')
    .description('run node:test files, loading TypeScript, JSX and path aliases as the config is loaded')
    .action(async (files: string[]) => {
      const missing = files.find((file) => !statSync(file, { throwIfNoEntry: false })?.isFile());
      if (missing !== undefined) throw new SlowdripError('not-found', `There is no test file ${missing}`);
      const { importUserFile } = await import('../loader');
      for (const file of files) await importUserFile(resolve(file));
      // node:test reports, and sets the exit code, once the process has nothing left to do. Returning would end it first.
      await new Promise<never>(() => undefined);
    });
}
