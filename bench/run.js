// npm run bench -- [measure...] [--rounds 3] [--sizes 1000,10000] [--sides baseline,slowdrip,...] [--partitions 4]
//                  [--reply-ms 200] [--connections 10]
const { cpus, totalmem } = require('node:os');
const { parseArgs } = require('node:util');
const { provideServers } = require('../scripts/servers');
const { broadcast } = require('./broadcast');
const { enrolment, kitYear, startUp } = require('./commands');
const { history } = require('./history');
const { pacingCases } = require('./pacing');
const { median } = require('./rig');
const { store } = require('./store');
const { lateness, wave } = require('./wave');

const text = (fallback) => ({ type: 'string', default: fallback });
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: text('3'),
    sizes: { type: 'string' },
    sides: { type: 'string' },
    partitions: text('4'),
    'reply-ms': text('0'),
    connections: text('10'),
  },
});

function wholeNumber(name, given = values[name]) {
  if (!/^\d+$/.test(given)) throw new Error(`--${name}: "${given}" will not do; give a whole number`);
  return Number(given);
}

const sizesOr = (fallback) => values.sizes?.split(',').map((size) => wholeNumber('sizes', size)) ?? fallback;

/** Those of a measure's sides that `--sides` names, or all of them. */
function sidesAmong(known) {
  const sides = values.sides?.split(',').filter((side) => known.includes(side)) ?? known;
  if (sides.length === 0) throw new Error(`--sides: "${values.sides}" names none of ${known.join(', ')}`);
  return sides;
}

const options = {
  partitions: wholeNumber('partitions'),
  replyMs: wholeNumber('reply-ms'),
  connections: wholeNumber('connections'),
};
const rounded = (figures) =>
  Object.fromEntries(Object.entries(figures).map(([name, value]) => [name, Number(value.toPrecision(3))]));

/** Runs the cases in turn, round after round, and prints and returns each one's medians. */
async function compare(title, cases) {
  const results = Object.fromEntries(Object.keys(cases).map((name) => [name, []]));
  for (let round = 1; round <= wholeNumber('rounds'); round++) {
    for (const [name, run] of Object.entries(cases)) {
      results[name].push(await run());
      console.error(`${title}, round ${round}, ${name}: ${JSON.stringify(rounded(results[name].at(-1)))}`);
    }
  }
  const mediansOf = (runs) =>
    rounded(
      Object.fromEntries(
        Object.keys(runs[0]).map((figure) => [figure, median(runs.map((run) => run[figure]))]),
      ),
    );
  const medians = Object.fromEntries(Object.entries(results).map(([name, runs]) => [name, mediansOf(runs)]));
  console.log(`\n${title}`);
  console.table(medians);
  return medians;
}

function ratio(what, a, b) {
  if (a && b) console.log(`${what}: ${(a / b).toFixed(2)}`);
}

const measures = {
  async wave() {
    const sizes = sizesOr([1000, 10_000]);
    const ours = ['slowdrip', 'bare'];
    const sides = sidesAmong(['baseline', ...ours, 'uncached', 'tuned', 'bullmq', 'pool']);
    // A large wave takes minutes, so only the sides of the ratios run at every size.
    const cases = sizes.flatMap((size, n) =>
      sides
        .filter((side) => n === 0 || side === 'baseline' || ours.includes(side))
        .map((side) => [`${side} ${size}`, () => wave(options, side, size)]),
    );
    const medians = await compare('The wave', Object.fromEntries(cases));
    for (const size of sizes) {
      const rateOf = (side) => medians[`${side} ${size}`]?.perSecond;
      for (const side of ours)
        ratio(`${side} against the baseline at ${size}`, rateOf(side), rateOf('baseline'));
    }
    const [small, large] = sizes.map((size) => medians[`slowdrip ${size}`]);
    ratio('Rate, large against small', large?.perSecond, small?.perSecond);
    ratio('Memory, large against small', large?.megabytes, small?.megabytes);
  },
  async broadcast() {
    const sizes = sizesOr([10_000, 100_000]);
    const stores = ['sqlite', 'postgres'];
    const sides = sidesAmong([...stores, 'bullmq', 'pool']);
    // The probes take a while, so they run only at the first size.
    const cases = sizes.flatMap((size, n) =>
      sides.map((side) => [`${side} ${size}`, () => broadcast(options, side, size, { probes: n === 0 })]),
    );
    const medians = await compare('A broadcast', Object.fromEntries(cases));
    for (const store of stores) {
      const [small, large] = sizes.map((size) => medians[`${store} ${size}`]);
      for (const size of sizes)
        for (const other of ['pool', 'bullmq']) {
          const [ours, theirs] = [store, other].map((side) => medians[`${side} ${size}`]?.perSecond);
          ratio(`${store} against ${other} at ${size}`, ours, theirs);
        }
      ratio(`Memory on ${store}, large against small`, large?.megabytes, small?.megabytes);
    }
  },
  async pacing() {
    const cases = pacingCases(options, sizesOr([1000])[0]);
    const chosen = sidesAmong(Object.keys(cases)).map((name) => [name, cases[name]]);
    const medians = await compare("At a provider's rate", Object.fromEntries(chosen));
    ratio(
      'The wave against the hand-written one',
      medians.wave?.perSecond,
      medians['wave-by-hand']?.perSecond,
    );
  },
  lateness: () => compare('Lateness at 10 a second (ms)', { slowdrip: () => lateness(options) }),
  async history() {
    const { slowdrip } = await compare('A long periodical (ms)', { slowdrip: () => history(options) });
    ratio('500th wake-up against the 5th', slowdrip.fiveHundredth, slowdrip.fifth);
  },
  async enrolment() {
    const medians = await compare('Enrolment', {
      bare: () => enrolment(options, 'bare'),
      import: () => enrolment(options, 'import'),
    });
    ratio('import against bare starts', medians.import.perSecond, medians.bare.perSecond);
  },
  async store() {
    const { small, large } = await compare('10,000 and 1,000,000 people (ms)', {
      small: () => store(options, 1e4),
      large: () => store(options, 1e6),
    });
    for (const figure of ['claim', 'track', 'status'])
      ratio(`${figure}, large against small`, large[figure], small[figure]);
  },
  startup: () => compare('Start-up (ms)', { slowdrip: () => startUp(options) }),
  kit: () =>
    compare('A year in the test kit', { weekly: () => kitYear('weekly'), daily: () => kitYear('daily') }),
};

async function main() {
  const unknown = positionals.find((name) => !(name in measures));
  if (unknown)
    throw new Error(`There is no measure "${unknown}" (known: ${Object.keys(measures).join(', ')})`);
  await provideServers(['dev']);
  console.log(
    `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.version}; medians of ${values.rounds} rounds`,
  );
  for (const name of positionals.length > 0 ? positionals : Object.keys(measures)) await measures[name]();
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
