import { execFile } from 'node:child_process';
import { repository } from './cli';

/** What a user's strict TypeScript says of these files: nothing, if they compile. */
export function compile(files: string[], modules = ['--module', 'nodenext']): Promise<string> {
  const flags = [
    '--ignoreConfig',
    '--noEmit',
    '--strict',
    '--skipLibCheck',
    ...modules,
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
