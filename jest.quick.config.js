// `npm run test:quick`: the suites that need no Temporal, database server, browser or child process.
const { readdirSync, readFileSync } = require('node:fs');
const { join } = require('node:path');
const whole = require('./jest.config');

const STARTS_A_SERVER =
  /\/(app|browser|cli|compile|dovecot|faults|harness|needs|postgres|site|temporal)'|cli\/dev\/|'temporal'|child_process|@temporalio/;

const folder = join(__dirname, 'test');
const suites = readdirSync(folder, { recursive: true }).filter(
  (name) => name.endsWith('.test.ts') && !STARTS_A_SERVER.test(readFileSync(join(folder, name), 'utf8')),
);

module.exports = {
  ...whole,
  testMatch: suites.map((name) => `<rootDir>/test/${name}`),
  globalSetup: undefined,
  globalTeardown: undefined,
  maxWorkers: 2,
};
