// What every measure runs on: a fresh Temporal, an SMTP sink and a folder, each ended afterwards.
const { fork, spawn } = require('node:child_process');
const { once } = require('node:events');
const { mkdtempSync, readFileSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { Client, Connection } = require('@temporalio/client');
const { startTemporal } = require('../dist/cli/dev/temporal');

const CLI = join(__dirname, '../dist/cli/main.js');
const CONFIG = join(__dirname, 'sides/slowdrip.config.js');

async function withRig({ partitions, extraArgs, replyMs = 0, connections }, measure) {
  const steps = [];
  const after = (step) => void steps.unshift(step);
  const abort = () => Promise.allSettled(steps.map(async (step) => step())).then(() => process.exit(1));
  try {
    process.once('SIGINT', abort).once('SIGTERM', abort);
    const folder = mkdtempSync(join(tmpdir(), 'slowdrip-bench-'));
    after(() => rmSync(folder, { recursive: true, force: true }));
    const temporal = await startTemporal({ partitions, extraArgs });
    after(temporal.stop);
    const connection = await Connection.connect({ address: temporal.address });
    after(() => connection.close());
    const sink = fork(join(__dirname, 'sink.js'), [replyMs]);
    after(() => sink.kill());
    const [port] = await once(sink, 'message');

    const env = {
      PATH: process.env.PATH,
      TEMPORAL_ADDRESS: temporal.address,
      SMTP_URL: `smtp://127.0.0.1:${port}${connections ? `?maxConnections=${connections}` : ''}`,
      SLOWDRIP_DATABASE_URL: `file:${join(folder, 'slowdrip.db')}`,
    };
    return await measure({
      folder,
      env,
      after,
      serverPid: temporal.pid,
      temporal: new Client({ connection }),
      /** Resolves with `[recipient, time]` for each message since the last call, once there are `count`. */
      async arrivals(count) {
        sink.send(count);
        const [arrived] = await once(sink, 'message', {
          signal: AbortSignal.timeout(30 * 60_000 + count * replyMs),
        });
        return arrived;
      },
      /** Starts a program, and resolves when it has printed something. */
      async start(words, { program = process.execPath } = {}) {
        const child = spawn(program, words, { env, stdio: ['ignore', 'pipe', 'ignore'] });
        const exited = once(child, 'exit');
        after(() => child.kill('SIGKILL'));
        await Promise.race([
          once(child.stdout.resume(), 'data'),
          exited.then(() => Promise.reject(new Error(`${words.join(' ')} ended early`))),
        ]);
        return { pid: child.pid, stop: () => (child.kill(), exited) };
      },
      /** Runs a program to its end, and resolves with the milliseconds that it took. */
      async time(words) {
        const began = performance.now();
        const [code] = await once(spawn(process.execPath, words, { env, stdio: 'ignore' }), 'exit');
        if (code !== 0) throw new Error(`${words.join(' ')} exited with ${code}`);
        return performance.now() - began;
      },
    });
  } finally {
    process.off('SIGINT', abort).off('SIGTERM', abort);
    for (const step of steps) await step();
  }
}

async function inParallel(count, width, work) {
  let next = 0;
  const lane = async () => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: width }, lane));
}

async function until(condition) {
  for (const deadline = Date.now() + 30 * 60_000; !(await condition()); await sleep(200)) {
    if (Date.now() > deadline) throw new Error(`Waited in vain for ${condition}`);
  }
}

/** The most memory that a process has had resident. Linux only. */
function peakMegabytes(pid) {
  return process.platform === 'linux'
    ? Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024
    : NaN;
}

/** The processor time that a process has used, in milliseconds. Linux only. */
function cpuOf(pid) {
  if (process.platform !== 'linux') return NaN;
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11);
  return (Number(user) + Number(system)) * 10;
}

const percentile = (values, share) => [...values].sort((a, b) => a - b)[Math.ceil(values.length * share) - 1];
const median = (values) => percentile(values, 0.5);

module.exports = { CLI, CONFIG, cpuOf, inParallel, median, peakMegabytes, percentile, until, withRig };
