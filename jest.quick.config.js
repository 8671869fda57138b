// `npm run test:quick`: the suites that start no server, browser or child process, and run no simulation.
const { readdirSync, readFileSync } = require('node:fs');
const { join } = require('node:path');
const whole = require('./jest.config');

const STARTS_A_PROGRAM =
  /\/(app|browser|cli|compile|dovecot|faults|harness|needs|postgres|site|temporal)'|cli\/dev\/|'temporal'|child_process|@temporalio/;
const STARTS_A_SERVER = /\/(mail-apis|rig)'|node:(http|dgram)|slowdrip\/http|smtpServer|listen\(/;
const SIMULATES = /fast-check|results\/winner/;

const folder = join(__dirname, 'test');
const suites = readdirSync(folder, { recursive: true }).filter((name) => {
  if (!name.endsWith('.test.ts')) return false;
  const source = readFileSync(join(folder, name), 'utf8');
  return ![STARTS_A_PROGRAM, STARTS_A_SERVER, SIMULATES].some((sign) => sign.test(source));
});

module.exports = {
  ...whole,
  testMatch: suites.map((name) => `<rootDir>/test/${name}`),
  globalSetup: undefined,
  globalTeardown: undefined,
  maxWorkers: 2,
};
