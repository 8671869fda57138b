// node chaos/run.js [--seed N] [--short]. docs/guarantees.md describes the method.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { parseArgs } = require('node:util');
const { playAudience } = require('./audience');
const { figures, violations } = require('./audit');
const { playFaults } = require('./faults');
const { scenarioFor } = require('./scenario');
const { setStage } = require('./stage');

const elapsed = () => Math.round(performance.now() / 1000);
const say = (text) => console.error(`${String(elapsed()).padStart(4)} s  ${text}`);

function readArguments() {
  const options = { seed: { type: 'string', default: '1' }, short: { type: 'boolean', default: false } };
  const { seed, short } = parseArgs({ options }).values;
  if (!/^\d+$/.test(seed)) throw new Error(`--seed: "${seed}" will not do; give a whole number`);
  return { seed, short };
}

async function hasWorkLeft(drips) {
  const pages = await Promise.all([
    drips.subscriptions({ state: 'active', limit: 1 }),
    ...['scheduled', 'retrying', 'sending'].map((status) => drips.messages({ status, limit: 1 })),
  ]);
  return pages.some(({ items }) => items.length > 0);
}

async function readLog(drips) {
  const log = new Map();
  let page;
  do {
    page = await drips.messages({ limit: 1000, after: page?.next });
    for (const row of page.items) log.set(`${row.subscriberId}/${row.drip}`, row);
  } while (page.next);
  return log;
}

/** A deleted workflow counts as restored if another run has taken its subscription to the end. */
async function aftermath({ drips, temporal }, { victim, runId }) {
  const { state } = await drips.status('chaos', victim);
  const run = await temporal.workflow
    .getHandle(`drip:chaos:${victim}`)
    .describe()
    .catch(() => undefined);
  return { victim, restored: state === 'completed' && run !== undefined && run.runId !== runId };
}

async function play(scenario, folder, defer) {
  const stage = await setStage(folder, scenario.chance, defer);
  const { drips, sinks, witness, workers } = stage;
  const [leftAt, strikes] = [new Map(), []];
  async function toTheEnd() {
    await Promise.all([playAudience(stage, scenario, leftAt), playFaults(stage, scenario, strikes, say)]);
    say('waiting for every subscription to finish');
    while (await hasWorkLeft(drips)) await sleep(500);
  }
  // What is still unfinished near the time limit shows as unaccounted for.
  await Promise.race([toTheEnd(), sleep((scenario.limitSeconds - 20 - elapsed()) * 1000)]);
  await workers.stop();
  const struckBy = (fault) => strikes.filter(({ name }) => name === fault);
  return {
    people: scenario.people,
    leftAt,
    kills: struckBy('kill'),
    deletions: await Promise.all(struckBy('deletion').map((deletion) => aftermath(stage, deletion))),
    arrivals: sinks.arrivals,
    refusals: sinks.refusals(),
    crashes: workers.crashes,
    log: await readLog(drips),
    changes: await witness.changes(),
    journal: stage.journal.entries,
  };
}

/** Prints the results, and says whether the run passed. */
function report(run, { leastMessages }) {
  const line = (title, value) => console.log(`${title.padEnd(48)}${value}`);
  for (const [title, value] of Object.entries(figures(run))) line(title, value);
  console.log();
  const checks = Object.entries(violations(run));
  for (const [title, found] of checks)
    line(title, found.length === 0 ? 0 : `${found.length}  FAILED: ${found.slice(0, 5).join(', ')}`);
  const enough = run.arrivals.length >= leastMessages;
  if (!enough) console.log(`FAILED: fewer than ${leastMessages} messages arrived, which proves too little.`);
  return enough && checks.every(([, found]) => found.length === 0);
}

async function main() {
  const { seed, short } = readArguments();
  const scenario = scenarioFor(seed, short);
  const folder = mkdtempSync(join(tmpdir(), 'slowdrip-chaos-'));
  const stops = [];
  let passed = false;
  try {
    const run = await Promise.race([
      play(scenario, folder, (stop) => stops.unshift(stop)),
      sleep(scenario.limitSeconds * 1000).then(() => Promise.reject(new Error('The run is out of time.'))),
    ]);
    passed = report(run, scenario);
  } finally {
    for (const stop of stops) await Promise.race([stop(), sleep(10_000)]);
    if (passed) rmSync(folder, { recursive: true });
    else console.log(`\nThe workers' journal and Temporal's database are in ${folder}`);
  }
  console.log(`\nSeed ${seed} ${passed ? 'passed' : 'FAILED'} in ${elapsed()} s.`);
  return passed;
}

main().then(
  (passed) => process.exit(passed ? 0 : 1),
  (error) => {
    console.error(error.message);
    process.exit(1);
  },
);
