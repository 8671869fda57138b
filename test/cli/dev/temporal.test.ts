import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Client, Connection } from '@temporalio/client';
import { listen } from '../../../dist/cli/dev/loopback';
import { startTemporal } from '../../../dist/cli/dev/temporal';
import { until } from '../../support/wait';

/** An orphan stays a zombie in a container that has no init. */
function isRunning(pid: number): boolean {
  return /^[^Z]/.test(
    spawnSync('ps', ['-o', 'stat=', '-p', String(pid)], { encoding: 'utf8' }).stdout.trim(),
  );
}

async function withClient<T>(address: string, use: (client: Client) => Promise<T>): Promise<T> {
  const connection = await Connection.connect({ address });
  return use(new Client({ connection })).finally(() => connection.close());
}

test('it moves off taken ports, comes back on the same port and file, and reports its own death', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'slowdrip-temporal-'));
  const dbFile = join(folder, 'not yet made', 'temporal.db');
  const [taken, takenUi] = [await listen(createServer()), await listen(createServer())];
  const said: string[] = [];
  const first = await startTemporal({
    port: taken.port,
    uiPort: takenUi.port,
    dbFile,
    say: (text) => said.push(text),
  });
  const port = Number(first.address.split(':')[1]);
  try {
    expect(said).toEqual([
      `Port ${taken.port} is taken, so Temporal is on ${port}.`,
      `Port ${takenUi.port} is taken, so Temporal's UI is on ${new URL(first.uiUrl!).port}.`,
    ]);
    expect(await (await fetch(`${first.uiUrl}/api/v1/namespaces`)).text()).toContain('"default"');
    expect(existsSync(`${dbFile}-wal`)).toBe(true);
    await withClient(first.address, ({ workflow }) =>
      workflow.start('kept', { workflowId: 'a', taskQueue: 'q' }),
    );
    await first.stop();
    expect(isRunning(first.pid!)).toBe(false);

    const second = await startTemporal({ port, dbFile });
    const kept = await withClient(second.address, ({ workflow }) =>
      workflow.getHandle('a').describe(),
    ).finally(() => process.kill(second.pid!, 'SIGKILL'));
    expect(second.address).toBe(first.address);
    expect(kept.type).toBe('kept');
    expect((await second.died).message).toContain('ended by SIGKILL');
  } finally {
    await Promise.all([first.stop(), taken.stop(), takenUi.stop()]);
    rmSync(folder, { recursive: true });
  }
});

test('a server that cannot start is reported in its own words', async () => {
  await expect(startTemporal({ extraArgs: ['--no-such-flag'] })).rejects.toThrow(
    /did not start: it exited with code 1[^]*unknown flag: --no-such-flag/,
  );
});

/** Runs a script in a process group of its own, as a shell would, and reads the server's pid from its first line. */
async function startParent(script: string) {
  const parent = spawn(process.execPath, ['-e', script], {
    cwd: join(__dirname, '../../../dist/cli/dev'),
    detached: true,
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  const lines = createInterface(parent.stdout)[Symbol.asyncIterator]();
  const nextLine = async () => (await lines.next()).value as string;
  const pid = Number(await nextLine());
  expect(isRunning(pid)).toBe(true);
  return { parent, pid, nextLine };
}

test('Ctrl-C leaves the server up for a graceful caller, and it goes when the caller does', async () => {
  const { parent, pid, nextLine } = await startParent(`
    require('./temporal').startTemporal().then(({ pid, address }) => {
      process.on('SIGINT', async () => {
        const connection = await require('@temporalio/client').Connection.connect({ address });
        console.log((await connection.workflowService.describeNamespace({ namespace: 'default' })).namespaceInfo.name);
        process.exit();
      });
      console.log(String(pid));
    });`);
  process.kill(-parent.pid!, 'SIGINT');
  expect(await nextLine()).toBe('default');
  await until(() => !isRunning(pid), 'the server to end');
});

// The watchdog does not know what it guards, so a program that starts at once stands in for the server.
test.each(['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGKILL', 'an uncaught error'])(
  'no server outlives %s',
  async (end) => {
    const { parent, pid } = await startParent(`
    const { pid } = require('./server-process').spawnServer('sleep', ['120'], { banner: /never/ });
    process.stdin.on('data', () => { throw new Error('uncaught'); });
    console.log(String(pid));`);
    const exit = once(parent, 'exit');
    if (end.startsWith('SIG')) process.kill(-parent.pid!, end);
    else parent.stdin.write('throw');
    expect(await exit).toEqual(end.startsWith('SIG') ? [null, end] : [1, null]);
    await until(() => !isRunning(pid), 'the server to end');
  },
);
