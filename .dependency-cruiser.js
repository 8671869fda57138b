// The import rules of docs/architecture.md. They hold for every import: of values, of types, and lazy ones.

/** From the top down. A file may import from its own layer and from those below it. */
const LAYERS = [
  ['cli/', 'testing/'],
  ['http/'],
  ['index.ts', 'client/', 'worker.ts', 'worker/'],
  ['activities/'],
  ['workflows/'],
  ['temporal/'],
  ['engine/'],
  ['config/'],
  ['store/'],
  ['channels/'],
  ['core/'],
];

const source = (...paths) => `^src/(${paths.join('|')})`;
const library = (...names) => `node_modules/(${names.join('|')})/`;
const rule = (name, from, to) => ({ name, severity: 'error', from, to });

module.exports = {
  forbidden: [
    rule('no-circles', {}, { circular: true }),
    rule('every-file-is-in-a-layer', { path: '^src/', pathNot: source(...LAYERS.flat()) }, {}),
    rule('every-import-is-in-a-layer', {}, { path: '^src/', pathNot: source(...LAYERS.flat()) }),
    ...LAYERS.slice(1).map((layer, above) =>
      rule(
        'imports-run-down',
        { path: source(...layer) },
        { path: source(...LAYERS.slice(0, above + 1).flat()) },
      ),
    ),
    rule(
      'workflows-import-only-the-sdk-and-core',
      { path: source('workflows/') },
      { pathNot: [source('workflows/', 'core/'), library('@temporalio/workflow', '@temporalio/common')] },
    ),
    rule(
      'the-engine-knows-nothing-of-temporal',
      { path: source('engine/', 'store/', 'channels/', 'core/') },
      { path: library('@temporalio') },
    ),
    rule(
      'core-does-no-io',
      { path: source('core/') },
      { path: '^(node:)?(fs|net|http|https|dns|child_process|timers)(/|$)' },
    ),
    rule(
      'vendors-stay-in-channels',
      { pathNot: source('channels/') },
      { path: library('nodemailer', 'twilio', 'imapflow') },
    ),
    rule(
      'sql-stays-in-the-store',
      { pathNot: source('store/') },
      { path: library('kysely', 'libsql', 'pg') },
    ),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    preserveSymlinks: true,
    enhancedResolveOptions: { exportsFields: ['exports'], conditionNames: ['require', 'node', 'default'] },
  },
};
