// What a run consists of. The seed settles every choice here; the machine settles how they interleave.
const { createHash } = require('node:crypto');

const DRIPS = [
  { id: 'one', channel: 'email' },
  { id: 'two', channel: 'email' },
  { id: 'three', channel: 'sms' },
  { id: 'four', channel: 'email' },
];
/** Seconds between drips. */
const GAP = 2;
/** For each worker. */
const CONNECTIONS = { email: 3, sms: 2 };

/** How long each fault has the stage, in seconds. A kill's is time enough to see its messages picked up. */
const SECONDS = { kill: 22, freeze: 22, postgres: 6, silence: 20, temporal: 10, deletion: 2 };
const FAULTS = ['kill', 'freeze', 'postgres', 'silence', 'temporal'];

function scenarioFor(seed, short) {
  /** From 0 up to 1, and always the same for one seed and name. */
  const chance = (name) => createHash('sha256').update(`${seed} ${name}`).digest().readUInt32BE() / 2 ** 32;
  const shuffled = (names) =>
    names
      .map((name, index) => ({ name, place: chance(`order ${index}`) }))
      .sort((a, b) => a.place - b.place)
      .map(({ name }) => name);

  // The first fault is a deletion, so that the minute until housekeeping notices it overlaps with the others.
  // The last is a kill, so that waiting for its messages overlaps with the end of the run.
  const others = short ? FAULTS.slice(1) : [...FAULTS, ...FAULTS, 'kill', 'deletion'];
  const faults = ['deletion', ...shuffled(others), 'kill'].map((name) => ({ name, seconds: SECONDS[name] }));
  const seconds = others.reduce((sum, name) => sum + SECONDS[name], 6);

  const size = short ? 60 : 650;
  const people = Array.from({ length: size }, (_, n) => ({
    subscriber: { id: `p${n}`, email: `p${n}@example.com`, phone: `+1202555${1000 + n}` },
    repeatsAfter: chance(`repeats ${n}`) < 0.2 ? chance(`repeat ${n}`) * 10 : undefined,
    // Between this drip's rendering and its claim, or just too late.
    leavesAt: n % 5 === 0 ? DRIPS[Math.floor(chance(`leaves ${n}`) * DRIPS.length)].id : undefined,
  }));
  return {
    chance,
    faults,
    people,
    secondsApart: seconds / size,
    leastMessages: short ? 180 : 2000,
    limitSeconds: short ? 300 : 1200,
  };
}

module.exports = { CONNECTIONS, DRIPS, GAP, scenarioFor };
