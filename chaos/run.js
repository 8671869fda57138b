// node chaos/run.js [--seed N] [--short] [--size N]. CONTRIBUTING.md describes the method.
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { parseArgs } = require('node:util');
const { provideServers } = require('../scripts/servers');
const { playAudience } = require('./audience');
const { figures, repeatedBatches, violations } = require('./audit');
const { broadcastIn } = require('./broadcast');
const { playFaults } = require('./faults');
const { BROADCAST, BROADCAST_KEY, CAMPAIGN, SIZES, scenarioFor } = require('./scenario');
const { setStage } = require('./stage');

const elapsed = () => Math.round(performance.now() / 1000);
const say = (text) => console.error(`${String(elapsed()).padStart(4)} s  ${text}`);

function readArguments() {
  const options = {
    seed: { type: 'string', default: '1' },
    short: { type: 'boolean', default: false },
    size: { type: 'string' },
  };
  const { seed, short, size } = parseArgs({ options }).values;
  if (!/^\d+$/.test(seed)) throw new Error(`--seed: "${seed}" will not do; give a whole number`);
  if (size !== undefined && !(/^\d+$/.test(size) && Number(size) >= SIZES.short))
    throw new Error(
      `--size: "${size}" will not do; give a whole number of messages, at least ${SIZES.short}`,
    );
  return { seed, short, size: size && Number(size) };
}

const stateOfBroadcast = async (drips) => (await drips.broadcastStatus(BROADCAST, BROADCAST_KEY))?.state;

async function hasWorkLeft(drips) {
  const pages = await Promise.all([
    drips.subscriptions({ state: 'active', limit: 1 }),
    ...['scheduled', 'retrying', 'sending'].map((status) => drips.messages({ status, limit: 1 })),
  ]);
  return pages.some(({ items }) => items.length > 0) || (await stateOfBroadcast(drips)) !== 'done';
}

/** Each message's status in the log. */
async function readLog(drips) {
  const log = new Map();
  let page;
  do {
    page = await drips.messages({ limit: 1000, after: page?.next });
    for (const { subscriberId, drip, status } of page.items) {
      // A merged person may have a second row for a drip, which was skipped.
      const message = `${subscriberId}/${drip}`;
      if (status !== 'skipped' || !log.has(message)) log.set(message, status);
    }
  } while (page.next);
  return log;
}

/** A deleted workflow counts as restored if another run has taken its subscription to the end. */
async function aftermath({ drips, temporal }, { victim, runId }) {
  const { state } = await drips.status(CAMPAIGN, victim);
  const run = await temporal.workflow
    .getHandle(`drip:${CAMPAIGN}:${victim}`)
    .describe()
    .catch(() => undefined);
  return { victim, restored: state === 'completed' && run !== undefined && run.runId !== runId };
}

async function play(scenario, folder, defer) {
  const stage = await setStage(folder, scenario, defer);
  const { drips, sinks, witness, workers } = stage;
  const [leftAt, movedAt, strikes] = [new Map(), new Map(), []];
  async function finished() {
    while (await hasWorkLeft(drips)) await sleep(500);
  }
  async function toTheEnd() {
    const broadcast = broadcastIn(stage, scenario, leftAt);
    const audience = playAudience(stage, scenario, leftAt, movedAt);
    await Promise.all([
      audience.played,
      broadcast.leaving,
      playFaults(stage, scenario, { audience, broadcast }, strikes, say),
    ]);
    say('waiting for the broadcast and every subscription to finish');
    await finished();
    // This call comes last, since it would also wake a run that a fault had left stuck.
    await broadcast.repeat();
    await finished();
  }
  // What is still unfinished near the time limit shows as unaccounted for.
  await Promise.race([toTheEnd(), sleep((scenario.limitSeconds - 20 - elapsed()) * 1000)]);
  await workers.stop();
  const deletions = strikes.filter(({ name }) => name === 'deletion');
  return {
    people: scenario.people,
    readers: scenario.readers,
    broadcastState: await stateOfBroadcast(drips),
    leftAt,
    movedAt,
    strikes,
    kills: strikes.flatMap(({ killed = [], at }) => killed.map((victim) => ({ victim, at }))),
    deletions: await Promise.all(deletions.map((deletion) => aftermath(stage, deletion))),
    arrivals: sinks.arrivals,
    received: sinks.received,
    requests: sinks.requests,
    refusals: sinks.refusals(),
    crashes: workers.crashes,
    log: await readLog(drips),
    changes: await witness.changes(),
    journal: stage.journal.entries,
  };
}

/** Prints the results, and says whether the run passed. */
function report(run, { least }) {
  const line = (title, value) => console.log(`${title.padEnd(48)}${value}`);
  for (const [title, value] of Object.entries(figures(run))) line(title, value);
  console.log();
  const checks = Object.entries(violations(run));
  for (const [title, found] of checks)
    line(title, found.length === 0 ? 0 : `${found.length}  FAILED: ${found.slice(0, 5).join(', ')}`);
  const tooFew = Object.keys(least).filter((kind) => run.received[kind] < least[kind]);
  for (const kind of tooFew)
    console.log(
      `FAILED: fewer than ${least[kind]} messages of the ${kind} arrived, which proves too little.`,
    );
  const repeated = repeatedBatches(run).length > 0;
  if (!repeated) console.log('FAILED: no shared request was repeated, which proves too little.');
  return repeated && tooFew.length === 0 && checks.every(([, found]) => found.length === 0);
}

async function main() {
  const options = readArguments();
  await provideServers(['dev']);
  const scenario = scenarioFor(options);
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
  console.log(`\nSeed ${options.seed} ${passed ? 'passed' : 'FAILED'} in ${elapsed()} s.`);
  return passed;
}

main().then(
  (passed) => process.exit(passed ? 0 : 1),
  (error) => {
    console.error(error.message);
    process.exit(1);
  },
);
