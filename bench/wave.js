const { setTimeout: sleep } = require('node:timers/promises');
const { cpuOf, peakMegabytes, percentile, withRig } = require('./rig');
const { sides } = require('./sides');

/** Milliseconds to allow for putting one person to sleep, until a round has shown what it takes: the due time comes first. */
const FIRST_PACE = { baseline: 22, tuned: 22, slowdrip: 36, bare: 36, uncached: 36, bullmq: 0.5 };
const paces = new Map();

/**
 * From the first worker's end to the due time. For 10 s Temporal still offers tasks to a worker that has gone, and the
 * set-up's own timeouts take 15 s to lapse. Neither is there after days asleep.
 */
const REST = 16_000;

/** People fall due `gap` ms apart, on a worker that was started after they went to sleep. */
async function fallDue(options, side, count, gap) {
  const result = await withRig(options, async (rig) => {
    const began = Date.now();
    const pace = paces.get(`${side} ${count}`) ?? FIRST_PACE[side];
    const due = began + 5000 + Math.round(count * pace) + REST;
    const startWorker = await sides[side](rig, count, (n) => due + n * gap);
    const needed = (Date.now() - began - 2000) / count;
    const inTime = Date.now() < due - REST;
    paces.set(`${side} ${count}`, inTime ? needed * 1.3 : pace * 1.5);
    if (!inTime) return void console.error(`${side} was not asleep in time; starting the round again`);

    const worker = await startWorker();
    await sleep(due - Date.now() - 100);
    const [workerCpu, serverCpu] = [cpuOf(worker.pid), cpuOf(rig.serverPid)];
    const arrived = await rig.arrivals(count);
    if (new Set(arrived.map(([to]) => to)).size !== count)
      throw new Error(`${side} did not send to each person once`);
    return {
      perSecond: (count * 1000) / (arrived.at(-1)[1] - due),
      workerMs: (cpuOf(worker.pid) - workerCpu) / count,
      serverMs: (cpuOf(rig.serverPid) - serverCpu) / count,
      tail: (arrived.at(-1)[1] - arrived[Math.ceil(count * 0.99) - 1][1]) / 1000,
      megabytes: peakMegabytes(worker.pid),
      p99: percentile(
        arrived.map(([to, at]) => at - (due + Number(/\d+/.exec(to)[0]) * gap)),
        0.99,
      ),
    };
  });
  return result ?? fallDue(options, side, count, gap);
}

/** The ceiling: the same pool with nothing before it, in a fresh process as every side's worker is. */
function barePool(options, count) {
  return withRig(options, async (rig) => {
    const { pid } = await rig.start([require.resolve('./sides/bare-pool'), count]);
    const [began, cpu] = [Date.now(), cpuOf(pid)];
    return {
      perSecond: (count * 1000) / ((await rig.arrivals(count)).at(-1)[1] - began),
      workerMs: (cpuOf(pid) - cpu) / count,
      megabytes: peakMegabytes(pid),
    };
  });
}

exports.barePool = barePool;
exports.wave = (options, side, count) =>
  side === 'pool' ? barePool(options, count) : fallDue(options, side, count, 0);
exports.lateness = (options) => fallDue(options, 'slowdrip', 200, 100);
