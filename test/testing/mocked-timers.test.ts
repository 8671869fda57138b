import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { makeProject, repository } from '../support/cli';

// Jest's fake timers leave Node's own modules alone. Those of node:test do not.
const PROGRAM = `
  require('node:test').mock.timers.enable({ apis: ['setTimeout', 'setImmediate', 'setInterval'] });
  const { defineBroadcast, email } = require('slowdrip');
  (async () => {
    const client = await require('slowdrip/client').createClient({ databaseUrl: process.argv[1] });
    for (const end = performance.now() + 100; performance.now() < end; ) await client.messages();
    await client.close();

    const broadcasts = [defineBroadcast({ id: 'news', send: email({ subject: 'News', text: 'Hello' }) })];
    const kit = await require('slowdrip/testing').createTestKit({ broadcasts });
    await kit.broadcast('news', [{ id: 'mira', email: 'mira@example.com' }], { key: 'june' });
    console.log(kit.outbox.map(({ subject }) => subject).join());
    await kit.close();
  })();`;

test("a SQLite file and the kit's broadcasts work while a user's test has mocked the timers", async () => {
  const project = makeProject({});
  const words = ['-e', PROGRAM, `file:${project.folder}/slowdrip.db`];
  const running = promisify(execFile)(process.execPath, words, { cwd: repository, timeout: 50_000 });
  expect((await running.finally(project.remove)).stdout).toBe('News\n');
});
