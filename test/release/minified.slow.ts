import { execFile } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { startApp } from '../support/app';
import { makeProject, repository } from '../support/cli';
import { until } from '../support/wait';
import { campaigns, topics } from './campaign';

test('an app that is bundled and minified, Slowdrip and Temporal included, can subscribe', async () => {
  const app = await startApp({ campaigns, topics });
  const project = makeProject({
    'app.js': `
      import { defineCampaign, defineConfig } from 'slowdrip';
      import { createClient } from 'slowdrip/client';
      const saved = defineCampaign({ id: 'saved', drips: [] });
      createClient(defineConfig({ campaigns: [saved] })).then(async (drips) => {
        const subscribe = () => drips.subscribe(saved, { id: 'mira', email: 'mira@example.com' }, { data: { word: 'there' } });
        console.log(JSON.stringify([await subscribe(), await subscribe()]));
        await drips.close();
      });`,
  });
  try {
    symlinkSync(join(repository, 'node_modules/libsql'), join(project.folder, 'node_modules/libsql'));
    const outfile = join(project.folder, 'out.js');
    // libsql is a native addon, which no bundler can take in.
    await build({
      entryPoints: [join(project.folder, 'app.js')],
      outfile,
      bundle: true,
      minify: true,
      platform: 'node',
      external: ['libsql'],
      logLevel: 'silent',
    });
    const { stdout } = await promisify(execFile)(process.execPath, [outfile], { env: app.env });
    expect(JSON.parse(stdout)).toEqual([{ outcome: 'subscribed' }, { outcome: 'already-subscribed' }]);
    await until(() => app.providers.emails.length);
    expect(app.subjects('mira@example.com')).toEqual(['first']);
  } finally {
    await app.stop();
    project.remove();
  }
});
