// On a fresh machine Jest has no timings to go by, and a long file that starts last leaves a core idle.
const LONGEST = [
  'package/install.slow.ts',
  'broadcasts/faults.slow.ts',
  'workflows/history.slow.ts',
  'scaffold/generated.slow.ts',
  'examples/experiment.slow.ts',
  'store/sizes.slow.ts',
  'activities/first-attempt.slow.ts',
  'dev/command.slow.ts',
  'worker/reputation.slow.ts',
  'workflows/worker-options.slow.ts',
  'release/saved.test.ts',
  'channels/contract.test.ts',
  'http/unsubscribe-page.test.ts',
  'testing/scenarios.test.ts',
  'release/record.test.ts',
  'types/types.test.ts',
  'store/stores.test.ts',
  'workflows/signals.test.ts',
  'workflows/send-message.test.ts',
];

function rank({ path }) {
  const place = LONGEST.findIndex((name) => path.endsWith(name));
  return place === -1 ? LONGEST.length : place;
}

module.exports = class Sequencer {
  sort = (tests) => tests.toSorted((a, b) => rank(a) - rank(b) || a.path.localeCompare(b.path));
  cacheResults() {}
};
