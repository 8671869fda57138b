// Times the dashboard's pages over a large log: node bench/dashboard.js [--rows N] [--postgres] [--plans]
// --postgres starts a throwaway server. --plans prints how the database runs each kind of query.
const { mkdtempSync, rmSync } = require('node:fs');
const { cpus, loadavg, tmpdir } = require('node:os');
const { join } = require('node:path');
const { parseArgs } = require('node:util');
const { CompiledQuery } = require('kysely');
const { resolveSettings } = require('../dist/config/settings');
const { dashboardOn } = require('../dist/http/dashboard');
const { openRuntime } = require('../dist/client/open-runtime');
const { startPostgres } = require('../test/support/postgres');
const { campaign, DAY, DRIPS, seeds } = require('./dashboard-data');

const RUNS = 7;

function pagesFor(now) {
  const deep = `after=${now - 45 * DAY}.0`;
  return {
    Campaigns: 'page=campaigns',
    'A campaign, 30 days': 'page=campaign&id=big',
    'A campaign, 90 days': 'page=campaign&id=big&days=90',
    'Sender health, 30 days': 'page=health',
    'Who waits for a drip': 'page=people&campaign=big&state=active&drip=d3',
    'Everyone active': 'page=people&campaign=big&state=active',
    'Failed messages': 'page=messages',
    'Sent messages, halfway down': `page=messages&status=sent&${deep}`,
    "A drip's sends, halfway down": `page=messages&status=sent&campaign=big&drip=d3&${deep}`,
    'Find by address': 'page=find&q=p42@example.com',
    'A person': 'page=person&id=p42',
  };
}

async function measure(databaseUrl, rows, { postgres, plans }) {
  const runtime = await openRuntime(resolveSettings({ campaigns: [campaign], databaseUrl }, {}));
  const { db } = runtime.store;
  const run = (text, parameters) => db.executeQuery(CompiledQuery.raw(text, parameters));
  const now = Date.now();
  for (const statement of seeds(rows, now)) await run(statement);
  if (postgres) await run('vacuum analyze'); // as autovacuum would

  const queries = new Map();
  const noting = db.withPlugin({
    transformQuery({ node, queryId }) {
      const query = db.getExecutor().compileQuery(node, queryId);
      queries.set(query.sql, query.parameters);
      return node;
    },
    transformResult: async ({ result }) => result,
  });
  const store = { ...runtime.store, db: plans ? noting : db };
  const dashboard = dashboardOn({ ...runtime, store }, { authorize: () => true });

  for (const [name, query] of Object.entries(pagesFor(now))) {
    const times = [];
    const before = process.cpuUsage();
    for (let n = 0; n < RUNS; n++) {
      const start = performance.now();
      const response = await dashboard(new Request(`http://localhost/?${query}`));
      const text = await response.text();
      times.push(performance.now() - start);
      if (response.status >= 400) throw new Error(`${name} answered ${response.status}: ${text}`);
    }
    const [least, median] = [0, RUNS >> 1].map((n) => times.toSorted((a, b) => a - b)[n].toFixed(1));
    const { user, system } = process.cpuUsage(before);
    const cpu = ((user + system) / 1000 / RUNS).toFixed(1);
    console.log(`${name.padEnd(30)} median ${median} ms, least ${least} ms, this process's CPU ${cpu} ms`);

    const steps = new Set();
    for (const [text, parameters] of queries) {
      const plan = await run(`explain ${postgres ? '(costs off)' : 'query plan'} ${text}`, parameters);
      for (const row of plan.rows) steps.add((row.detail ?? row['QUERY PLAN']).replace(/^[ >-]+|_\d+/g, ''));
    }
    for (const step of steps) if (/scan|search|sort|b-tree/i.test(step)) console.log(`    ${step}`);
    queries.clear();
  }
  await runtime.close();
}

async function main() {
  const flag = { type: 'boolean' };
  const { values } = parseArgs({
    options: { rows: { type: 'string', default: '1000000' }, postgres: flag, plans: flag },
  });
  const rows = Number(values.rows);
  if (!(rows >= 1000 && rows % DRIPS === 0))
    throw new Error(`--rows: give a multiple of ${DRIPS}, from 1000`);
  const folder = mkdtempSync(join(tmpdir(), 'slowdrip-bench-'));
  const server = values.postgres && (await startPostgres());
  try {
    console.log(
      `${rows} log rows, and ${rows / DRIPS} each of subscriptions and clicks, in ${server ? 'Postgres' : 'SQLite'}`,
    );
    await measure(server ? server.url : `file:${join(folder, 'slowdrip.db')}`, rows, values);
    console.log(`${cpus().length} cores of ${cpus()[0].model}, load ${loadavg()[0].toFixed(1)}`);
  } finally {
    await server?.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

void main();
