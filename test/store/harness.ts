import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { repository } from '../support/cli';

const OPEN = `
  const { createClient } = require('slowdrip/client');
  require('./dist/store/postgres'), require('./dist/store/sqlite');
  console.log('loaded');
  process.stdin.resume().on('end', async () => {
    const client = await createClient({ databaseUrl: process.argv[1] });
    await client.messages();
    await client.close();
  });`;

/** Has several processes open one store at the same moment, and returns how each ended. */
export async function openAtOnce(url: string, count: number) {
  const children = Array.from({ length: count }, () =>
    spawn(process.execPath, ['-e', OPEN, url], { cwd: repository }),
  );
  const endings = children.map(async (child) => {
    const [errors, [code]] = await Promise.all([text(child.stderr), once(child, 'exit')]);
    return { code, errors };
  });
  await Promise.all(children.map((child) => once(child.stdout, 'readable')));
  for (const child of children) child.stdin.end();
  return Promise.all(endings);
}
