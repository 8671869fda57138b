import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';

const KEPT_OUTPUT = 4000;
const GRACE_MS = 3000;

// The watchdog's standard input closes when this process ends, however it ends.
const WATCHDOG = `process.stdin.resume().on('close', () => process.kill(Number(process.argv[1]), process.argv[2]))`;

interface ServerOptions extends Pick<SpawnOptions, 'env' | 'cwd' | 'uid' | 'gid'> {
  /** What the server prints once it is listening. */
  banner: RegExp;
  /** The signal that ends it if this process ends first. Default: SIGKILL. */
  orphanSignal?: NodeJS.Signals;
}

export interface ServerProcess {
  pid: number | undefined;
  /** Rejects, as `ended` describes, if the server ends before it prints its banner. */
  listening: Promise<void>;
  /** How the server ended, with the last of its standard error. */
  ended: Promise<string>;
  /** Sends the signal, then SIGKILL if the server lingers, and waits for it to be gone. */
  stop(signal: NodeJS.Signals): Promise<void>;
}

/** A process group of its own, so that Ctrl-C reaches only us and we can stop things in order. */
export const APART = { detached: true, windowsHide: true };

/** A watchdog process, not a signal handler, ends the child after us, even after SIGKILL. */
export function endWithUs(child: ChildProcess, signal: NodeJS.Signals): void {
  if (!child.pid) return;
  const watchdog = spawn(process.execPath, ['-e', WATCHDOG, String(child.pid), signal], {
    ...APART,
    env: { ...process.env, NODE_OPTIONS: '' },
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  // The child's pid may be given to another process from here on.
  child.once('exit', () => watchdog.kill('SIGKILL'));
}

/** Runs a server that cannot outlive this process. */
export function spawnServer(
  program: string,
  args: string[],
  { banner, orphanSignal = 'SIGKILL', ...options }: ServerOptions,
): ServerProcess {
  const server = spawn(program, args, { ...options, ...APART, stdio: ['ignore', 'pipe', 'pipe'] });
  endWithUs(server, orphanSignal);

  const output = { stdout: '', stderr: '' };
  const ended = new Promise<string>((resolve) => {
    server.on('error', (error) => resolve(error.message));
    server.once('close', (code, signal) => {
      const how = signal ? `it was ended by ${signal}` : `it exited with code ${code}`;
      resolve(`${how}.\n${output.stderr}`.trim());
    });
  });
  const listening = new Promise<void>((resolve, reject) => {
    for (const stream of ['stdout', 'stderr'] as const) {
      server[stream].setEncoding('utf8').on('data', (text: string) => {
        if (banner.test(output[stream] + text)) resolve();
        output[stream] = (output[stream] + text).slice(-KEPT_OUTPUT);
      });
    }
    void ended.then((how) => reject(new Error(how)));
  });

  return {
    pid: server.pid,
    listening,
    ended,
    async stop(signal) {
      server.kill(signal);
      const force = setTimeout(() => server.kill('SIGKILL'), GRACE_MS);
      await ended;
      clearTimeout(force);
    },
  };
}
