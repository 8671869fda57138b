const { join } = require('node:path');
const { Client, Connection } = require('@temporalio/client');
const { createClient } = require('slowdrip/client');
const { startTemporal } = require('../dist/cli/dev/temporal');
const { startPostgres } = require('../test/support/postgres');
const { startProxy } = require('../test/support/proxy');
const { followJournal } = require('./journal');
const { startSinks } = require('./sinks');
const { startWitness } = require('./witness');
const { workersIn } = require('./workers');

/** Starts every part of a deployment on loopback. `defer` is given the function that stops each part. */
async function setStage(folder, scenario, defer) {
  const dbFile = join(folder, 'temporal.db');
  let temporal = await startTemporal({ dbFile });
  defer(() => temporal.stop());
  const postgres = await startPostgres();
  defer(postgres.stop);
  const proxy = await startProxy(postgres.url);
  defer(proxy.stop);
  const sinks = await startSinks(scenario);
  defer(sinks.stop);

  const env = {
    ...sinks.env,
    TEMPORAL_ADDRESS: temporal.address,
    SLOWDRIP_DATABASE_URL: proxy.url,
    CHAOS_JOURNAL: join(folder, 'journal.jsonl'),
    CHAOS_PROCESS: 'client',
  };
  // The developer's own settings describe some other deployment.
  for (const name of Object.keys(process.env))
    if (/^(TEMPORAL_|SLOWDRIP_(?!TEMPORAL_))/.test(name)) delete process.env[name];
  Object.assign(process.env, env);
  const journal = followJournal(env.CHAOS_JOURNAL);
  defer(journal.stop);
  const drips = await createClient(require('./slowdrip.config'));
  defer(drips.close);
  const connection = await Connection.connect({ address: temporal.address });
  defer(() => connection.close());
  const witness = await startWitness(postgres.url);
  defer(witness.stop);
  const workers = workersIn(folder, env);
  defer(workers.stop);
  await Promise.all([workers.start(), workers.start()]);

  return {
    drips,
    postgres,
    proxy,
    temporal: new Client({ connection }),
    sinks,
    witness,
    workers,
    journal,
    async crashTemporal() {
      process.kill(temporal.pid, 'SIGKILL');
      await temporal.died;
      temporal = await startTemporal({ dbFile, port: Number(env.TEMPORAL_ADDRESS.split(':')[1]) });
      if (temporal.address !== env.TEMPORAL_ADDRESS) throw new Error("Another process took Temporal's port.");
    },
  };
}

module.exports = { setStage };
