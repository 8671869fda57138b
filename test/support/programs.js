const { existsSync, readdirSync } = require('node:fs');
const { delimiter, join } = require('node:path');
const { findOnPath } = require('../../dist/channels/programs');

const DEBIAN_POSTGRES = '/usr/lib/postgresql';

/** The programs that some suites need, and the names they go by. */
const NAMES = {
  postgres: ['initdb'],
  chromium: ['chromium', 'chromium-browser', 'google-chrome', 'Google Chrome'],
  dovecot: ['dovecot'],
};

/** Where packages put these programs without adding them to PATH. */
function usualFolders() {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES).sort((a, b) => b - a) : [];
  return [
    ...versions.map((version) => join(DEBIAN_POSTGRES, version, 'bin')),
    '/usr/sbin',
    '/Applications/Google Chrome.app/Contents/MacOS',
  ];
}

/** The path of `postgres` (its initdb), `chromium`, `dovecot` or any other program, if it is installed. */
function locate(need) {
  const PATH = [process.env.PATH, ...usualFolders()].join(delimiter);
  return (NAMES[need] ?? [need]).map((name) => findOnPath(name, { PATH })).find(Boolean);
}

module.exports = { locate };
