// Compiles src/ and prebuilds the workflow bundle. `npm run typecheck` does the checking.
const { execFileSync } = require('node:child_process');
const { rmSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');
rmSync(join(root, 'dist'), { recursive: true, force: true });
execFileSync(process.execPath, [require.resolve('typescript/bin/tsc'), '--noCheck'], {
  cwd: root,
  stdio: 'inherit',
});
