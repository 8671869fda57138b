import { execFile } from 'node:child_process';
import { repository } from '../support/cli';

/** What a user's strict TypeScript says of these files: nothing, if they compile. */
export function compile(files: string[]): Promise<string> {
  const flags = [
    '--ignoreConfig',
    '--noEmit',
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    '--target',
    'es2023',
    '--types',
    'node',
  ];
  return new Promise((resolve) => {
    execFile(
      process.execPath,
      [require.resolve('typescript/bin/tsc'), ...flags, ...files],
      { cwd: repository },
      (error, stdout) => resolve(stdout || (error?.message ?? '')),
    );
  });
}
