import { type ChildProcess, fork } from 'node:child_process';
import { SlowdripError } from '../../core/errors';
import type { Order, Report, Setup } from './protocol';
import { APART, endWithUs } from './server-process';

/** How long a send in flight may hold up a reload. */
const GRACE_MS = 10_000;

/** One version of the user's code, in a process of its own: Node cannot unload a module. */
export class Version {
  readonly imports: string[] = [];
  templates?: string;
  /** The port of this version's pages, once it has passed every check. */
  port?: number;
  /** Why this version's process has ended. */
  failure?: SlowdripError;
  private readonly child: ChildProcess;
  private readonly ended: Promise<void>;

  constructor(setup: Setup, env: NodeJS.ProcessEnv) {
    this.child = fork(require.resolve('./version-main'), [JSON.stringify(setup)], {
      ...APART,
      env,
      execArgv: [],
      serialization: 'advanced',
      // What the user's code prints must stay out of --json.
      stdio: ['ignore', process.stderr, process.stderr, 'ipc'],
    });
    endWithUs(this.child, 'SIGKILL');
    let reported: SlowdripError | undefined;
    this.child.on('message', (report: Report) => {
      if (report.type === 'imported') this.imports.push(report.file);
      else if (report.type === 'templates') this.templates = report.folder;
      else if (report.type === 'ready') this.port = report.port;
      else reported ??= new SlowdripError(report.code ?? 'invalid-definition', report.text);
    });
    this.ended = new Promise((resolve) => {
      const end = (how: string): void => {
        this.failure ??= reported ?? new SlowdripError('invalid-definition', `The worker ended (${how}).`);
        resolve();
      };
      this.child.on('error', (error) => end(error.message));
      this.child.once('close', (code, signal) => end(signal ?? `exit code ${code}`));
    });
  }

  tell(order: Order): void {
    // A process that has gone is noticed by `failure`.
    this.child.send(order, () => {});
  }

  /** Stops the process, once it has finished the sends in flight. */
  async stop(): Promise<void> {
    this.tell({ type: 'stop' });
    const force = setTimeout(() => void this.kill(), GRACE_MS);
    await this.ended;
    clearTimeout(force);
  }

  kill(): Promise<void> {
    this.child.kill('SIGKILL');
    return this.ended;
  }
}
