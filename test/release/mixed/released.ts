import { execFile, fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { version as sdkVersion } from '@temporalio/worker/package.json';
import { repository } from '../../support/cli';
import { until } from '../../support/wait';

const run = promisify(execFile);

/** The last release. */
const COMMIT = 'ff189e44b1185a55872082080e98e866104667b9';
const CACHE = join(repository, '.slowdrip/releases');

/** `describe` for a suite that runs the release. Without its commit the suite is skipped, or fails in CI. */
export function needsRelease(title: string, suite: () => void): void {
  if (spawnSync('git', ['cat-file', '-e', COMMIT], { cwd: repository }).status === 0)
    return describe(title, suite);
  const reason = `needs commit ${COMMIT.slice(0, 7)}, which is not in this clone's history: run "git fetch --unshallow"`;
  if (process.env.SLOWDRIP_REQUIRE_ALL !== '1') return describe.skip(`${title} (${reason})`, suite);
  test(title, () => {
    throw new Error(`This suite ${reason}. SLOWDRIP_REQUIRE_ALL=1 allows no skips.`);
  });
}

/** Builds the release with its own script and this checkout's dependencies, once, and returns its folder. */
export async function buildRelease(): Promise<string> {
  // Its workflow bundle runs only on the SDK that built it.
  const folder = join(CACHE, `${COMMIT.slice(0, 7)}-sdk-${sdkVersion}`);
  if (!existsSync(folder)) {
    mkdirSync(CACHE, { recursive: true });
    const cwd = mkdtempSync(join(CACHE, 'building-'));
    const parts = ['package.json', 'tsconfig.json', 'scripts', 'src'];
    try {
      await run('git', ['archive', '--output', join(cwd, 'source.tar'), COMMIT, ...parts], {
        cwd: repository,
      });
      await run('tar', ['-xf', 'source.tar'], { cwd });
      await run(process.execPath, ['scripts/build.js'], { cwd });
      renameSync(cwd, folder);
    } finally {
      rmSync(cwd, { recursive: true, force: true });
    }
  }
  // Inside the release's folder, `require('slowdrip')` is the release.
  for (const name of ['slowdrip.config.js', 'client.js'])
    copyFileSync(join(__dirname, name), join(folder, name));
  return folder;
}

/** Starts the release's client, worker and `serve`, each in a process of its own. */
export async function startRelease(folder: string, env: Record<string, string>) {
  function start(script: string, ...words: string[]) {
    const child = fork(script, words, {
      cwd: folder,
      env: { ...process.env, ...env },
      silent: true,
      execArgv: [],
    });
    const exited = once(child, 'exit');
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream?.on('data', (text) => (output += text));
    const prints = (pattern: RegExp) =>
      until(
        () => {
          if (child.exitCode !== null) throw new Error(`${script} ${words.join(' ')} ended: ${output}`);
          return pattern.exec(output)?.[0];
        },
        `${script} to print ${pattern}`,
        90,
      );
    return { child, prints, stop: (signal: NodeJS.Signals) => (child.kill(signal), exited) };
  }

  const cli = join(folder, 'dist/cli/main.js');
  const [client, worker, serve] = [
    start('client.js'),
    start(cli, 'worker'),
    start(cli, 'serve', '--port', '0'),
  ];
  const stop = () => Promise.all([client, worker, serve].map((part) => part.stop('SIGKILL')));
  const [url] = await Promise.all([
    serve.prints(/http:\/\/[\d.]+:\d+(?=\s)/),
    worker.prints(/Worker ready/),
    client.prints(/ready/),
  ]).catch(async (error) => {
    await stop();
    throw error;
  });

  return {
    port: new URL(url).port,
    /** Calls a method of the client. One call at a time. */
    async call(method: string, ...args: unknown[]) {
      client.child.send({ method, args });
      const [{ result, error }] = await once(client.child, 'message');
      if (error) throw new Error(`The released client's ${method} failed: ${error}`);
      return result;
    },
    /** Runs a command in a new process, which opens the store afresh. */
    async json(...words: string[]) {
      const options = { cwd: folder, env: { ...process.env, ...env } };
      return JSON.parse((await run(process.execPath, [cli, ...words, '--json'], options)).stdout);
    },
    stopWorker: () => worker.stop('SIGTERM'),
    stop,
  };
}
