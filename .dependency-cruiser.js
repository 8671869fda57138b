// The import rules of docs/architecture.md. Imports of types alone are free, since they leave nothing behind.
const only = (name, from, allowed) => ({
  name,
  severity: 'error',
  from: { path: from },
  to: { pathNot: allowed },
});
const never = (name, from, to) => ({ name, severity: 'error', from, to: { path: to } });
const library = (...names) => `node_modules/(${names.join('|')})/`;

module.exports = {
  forbidden: [
    { name: 'no-cycles', severity: 'error', from: {}, to: { circular: true } },
    only('workflows-see-plain-data', '^src/workflows/', [
      '^src/workflows/',
      '^src/subscription/(contract|story)',
      library('@temporalio/workflow', '@temporalio/common'),
    ]),
    only(
      'what-workflows-import-stands-alone',
      '^src/subscription/(contract|story)',
      '^src/subscription/contract',
    ),
    only('schedule-is-pure', '^src/schedule/', [
      '^src/schedule/',
      '^src/validate',
      '^(node:)?crypto$',
      library('luxon', 'zod'),
    ]),
    only('subscription-is-pure', '^src/subscription/', ['^src/(subscription|schedule)/', '^src/errors']),
    never(
      'vendors-stay-in-channels',
      { pathNot: '^src/(channels|http/twilio|inbound/)' },
      library('nodemailer', 'twilio'),
    ),
    never(
      'sql-stays-in-the-store',
      { pathNot: '^src/(store/|import/staging|dev/settings)' },
      library('kysely', 'libsql', 'pg'),
    ),
    never(
      'the-store-calls-nothing-above-it',
      { path: '^src/(store|channels|templates|campaign)/' },
      '^src/(activities|client|temporal|worker|runtime)',
    ),
    never('activities-do-not-call-the-client', { path: '^src/(activities|temporal)/' }, '^src/client/'),
    never(
      'nothing-depends-on-a-shell',
      { pathNot: '^src/(cli|http|testing|dev|scaffold)/' },
      '^src/(cli|testing|dev|scaffold)/',
    ),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    tsPreCompilationDeps: false,
    tsConfig: { fileName: 'tsconfig.json' },
    preserveSymlinks: true,
  },
};
