// Plain JavaScript, so that scripts outside Jest can require it too.
const { execFile, execFileSync } = require('node:child_process');
const { chown, mkdtemp, realpath, rm } = require('node:fs/promises');
const { tmpdir } = require('node:os');
const { dirname, join } = require('node:path');
const { promisify } = require('node:util');
const { freePorts, LOOPBACK } = require('../../dist/cli/dev/loopback');
const { spawnServer } = require('../../dist/cli/dev/server-process');
const { locate } = require('./programs');

/** Postgres refuses to run as root. */
function serverUser() {
  if (process.getuid?.() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

/**
 * A throwaway Postgres on loopback. `restart()` crashes it, runs `whileDown` if given, and brings it back at the same URL.
 * Only with `durable` do its commits wait for the disk.
 * @returns {Promise<{ url: string, restart(whileDown?: () => unknown): Promise<void>, stop(): Promise<void> }>}
 */
async function startPostgres({ durable = false } = {}) {
  const initdb = locate('postgres');
  if (!initdb) throw new Error('Postgres is not installed: no initdb was found.');
  const postgres = join(dirname(await realpath(initdb)), 'postgres');
  const folder = await mkdtemp(join(tmpdir(), 'slowdrip-postgres-'));
  const user = serverUser();
  // The developer's PG* variables are left out, and the banner is in English.
  const options = { ...user, cwd: folder, env: { PATH: process.env.PATH, LC_ALL: 'C' } };
  const [port] = await freePorts(undefined);
  let server;

  async function start() {
    const settings = [
      `listen_addresses=${LOOPBACK}`,
      `port=${port}`,
      'unix_socket_directories=',
      `fsync=${durable ? 'on' : 'off'}`,
    ];
    server = spawnServer(postgres, ['-D', folder, ...settings.map((setting) => `--${setting}`)], {
      ...options,
      banner: /ready to accept connections/,
      orphanSignal: 'SIGQUIT',
    });
    await server.listening;
  }

  async function stop() {
    await server?.stop('SIGQUIT');
    await rm(folder, { recursive: true, force: true });
  }

  try {
    if (user.uid) await chown(folder, user.uid, user.gid);
    const flags = ['--username=postgres', '--auth=trust', '--encoding=UTF8', '--no-locale', '--no-sync'];
    await promisify(execFile)(initdb, ['-D', folder, ...flags], options);
    await start();
  } catch (error) {
    await stop();
    throw error;
  }

  return {
    url: `postgres://postgres@${LOOPBACK}:${port}/postgres`,
    async restart(whileDown) {
      await server.stop('SIGQUIT');
      await whileDown?.();
      await start();
    },
    stop,
  };
}

module.exports = { startPostgres };
