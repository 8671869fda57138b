import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { startApp } from '../support/app';
import { repository } from '../support/cli';
import { until } from '../support/wait';

test("the example runs Slowdrip in the app's own worker, and starts a subscription as a child", async () => {
  const app = await startApp({}, { worker: false });
  const worker = spawn(process.execPath, [join(repository, 'examples/own-worker/worker.js')], {
    env: { ...process.env, ...app.env },
    stdio: 'ignore',
  });
  const exited = once(worker, 'exit');
  try {
    const signUp = (workflowId: string) =>
      app.bare.workflow.execute('signUp', {
        taskQueue: 'app',
        workflowId,
        args: [{ username: 'mira', email: 'mira@example.com' }],
      });
    expect([await signUp('first'), await signUp('again')]).toEqual(['user-mira', 'user-mira']);
    const child = app.bare.workflow.getHandle('drip:welcome:user-mira');
    await until(async () => (await child.query('status')).next?.drip === 'tips');
    expect((await child.describe()).parentExecution.workflowId).toBe('first');
    expect(await app.drips.status('welcome', 'user-mira')).toMatchObject({ state: 'active', sent: 1 });
    expect(app.subjects('mira@example.com')).toEqual(['Your account is ready']);
  } finally {
    worker.kill('SIGTERM');
    await exited;
    await app.stop();
  }
});
