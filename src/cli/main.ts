#!/usr/bin/env node
import { Console } from 'node:console';
import { CommanderError } from 'commander';
import { messageOf, SlowdripError } from '../core/errors';
import { buildProgram } from './program';
import { print } from './shell';
import { say } from './terminal';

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
