const { join } = require('node:path');
const { spawnServer } = require('../dist/cli/dev/server-process');

const CLI = join(__dirname, '../dist/cli/main.js');
const CONFIG = join(__dirname, 'slowdrip.config.js');

/** `slowdrip worker` processes. Each has a name of its own, which Postgres and the journal record. */
function workersIn(folder, env) {
  const running = new Map();
  const crashes = [];
  let started = 0;

  async function stop(name, signal) {
    const worker = running.get(name);
    running.delete(name);
    await worker.stop(signal);
  }

  return {
    /** The workers that exited by themselves, each with its exit status. */
    crashes,
    names: () => [...running.keys()],
    async start() {
      const name = `worker-${++started}`;
      const worker = spawnServer(process.execPath, [CLI, 'worker', '--config', CONFIG], {
        cwd: folder,
        env: {
          ...env,
          CHAOS_PROCESS: name,
          SLOWDRIP_DATABASE_URL: `${env.SLOWDRIP_DATABASE_URL}?application_name=${name}`,
        },
        banner: /Worker ready/,
      });
      running.set(name, worker);
      worker.ended.then((how) => running.delete(name) && crashes.push(`${name}: ${how}`));
      await worker.listening;
    },
    signal: (name, signal) => process.kill(running.get(name).pid, signal),
    kill: (name) => stop(name, 'SIGKILL'),
    stop: () => Promise.all([...running.keys()].map((name) => stop(name, 'SIGKILL'))),
  };
}

module.exports = { workersIn };
