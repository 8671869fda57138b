// Compiles src/ and prebuilds the workflow bundle. `npm run typecheck` does the checking.
const { execFileSync } = require('node:child_process');
const { rmSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');
rmSync(join(root, 'dist'), { recursive: true, force: true });
execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), '--noCheck'], {
  cwd: root,
  stdio: 'inherit',
});

// Bundling takes seconds and a good deal of memory, which a worker would otherwise spend at every start.
const { buildBundle, prebuiltBundlePath } = require('../dist/worker/bundle');
buildBundle().then((code) => writeFileSync(prebuiltBundlePath(), code));
