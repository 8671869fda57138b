// Compiles src/ and prebuilds the workflow bundle. `npm run typecheck` does the checking.
const { createHash } = require('node:crypto');
const {
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');
const dist = join(root, 'dist');
const stamp = join(dist, '.fingerprint');

const under = (folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
const tools = ['typescript', '@temporalio/worker'].map((name) => require.resolve(`${name}/package.json`));
// Read before compiling, so that an edit made during a build counts as newer than it.
const inputs = fingerprint([
  __filename,
  require.resolve('./compile'),
  join(root, 'tsconfig.json'),
  ...tools,
  ...under(join(root, 'src')),
]);
const state = () => `${inputs} ${fingerprint(under(dist))}`;

function fingerprint(files) {
  const hash = createHash('sha256');
  for (const file of files.sort()) {
    if (file !== stamp && statSync(file).isFile()) hash.update(`${file}\0`).update(readFileSync(file));
  }
  return hash.digest('hex');
}

async function build() {
  rmSync(dist, { recursive: true, force: true });
  require('./compile').compile(join(root, 'tsconfig.json'));
  // npm does this at an install, but a project that links to this folder needs it after every build.
  chmodSync(join(dist, 'cli/main.js'), 0o755);

  // Bundling takes seconds and a good deal of memory, which a worker would otherwise spend at every start.
  const { buildBundle, prebuiltBundlePath } = require('../dist/worker/bundle');
  writeFileSync(prebuiltBundlePath(), await buildBundle());
  writeFileSync(stamp, state());
}

// npm runs `prepare` twice for an install from git, and again for `npm pack`.
if (!existsSync(stamp) || readFileSync(stamp, 'utf8') !== state()) build();
