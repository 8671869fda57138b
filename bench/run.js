// npm run bench -- [measure...] [--rounds 3] [--sizes 1000,10000] [--sides baseline,slowdrip,...] [--partitions 4]
const { cpus, totalmem } = require('node:os');
const { parseArgs } = require('node:util');
const { enrolment, kitYear, startUp } = require('./commands');
const { history } = require('./history');
const { median } = require('./rig');
const { store } = require('./store');
const { lateness, wave } = require('./wave');

const text = (fallback) => ({ type: 'string', default: fallback });
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: text('3'),
    sizes: text('1000,10000'),
    sides: text('baseline,slowdrip,tuned,bullmq,pool'),
    partitions: text('4'),
  },
});
const options = { partitions: Number(values.partitions) };
const rounded = (figures) =>
  Object.fromEntries(Object.entries(figures).map(([name, value]) => [name, Number(value.toPrecision(3))]));

/** Runs the cases in turn, round after round, and prints and returns each one's medians. */
async function compare(title, cases) {
  const results = Object.fromEntries(Object.keys(cases).map((name) => [name, []]));
  for (let round = 1; round <= Number(values.rounds); round++) {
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
    const [sizes, sides] = [values.sizes.split(',').map(Number), values.sides.split(',')];
    // A large wave takes minutes, so only the two sides of the ratio run at every size.
    const cases = sizes.flatMap((size, n) =>
      sides
        .filter((side) => n === 0 || side === 'baseline' || side === 'slowdrip')
        .map((side) => [`${side} ${size}`, () => wave(options, side, size)]),
    );
    const medians = await compare('The wave', Object.fromEntries(cases));
    for (const size of sizes)
      ratio(
        `Slowdrip against the baseline at ${size}`,
        medians[`slowdrip ${size}`]?.perSecond,
        medians[`baseline ${size}`]?.perSecond,
      );
    const [small, large] = sizes.map((size) => medians[`slowdrip ${size}`]);
    ratio('Rate, large against small', large?.perSecond, small?.perSecond);
    ratio('Memory, large against small', large?.megabytes, small?.megabytes);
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
    const { small, large } = await compare('10,000 and 1,000,000 log rows (ms)', {
      small: () => store(options, 1e4),
      large: () => store(options, 1e6),
    });
    for (const figure of ['claim', 'status'])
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
  console.log(
    `${cpus().length} × ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.version}; medians of ${values.rounds} rounds`,
  );
  for (const name of positionals.length > 0 ? positionals : Object.keys(measures)) await measures[name]();
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
