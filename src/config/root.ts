import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SlowdripError } from '../core/errors';

const SOURCES = ['ts', 'mts', 'cts'].map((extension) => `slowdrip.config.${extension}`);
export const CONFIG_FILES = [
  ...SOURCES,
  ...['js', 'mjs', 'cjs'].map((extension) => `slowdrip.config.${extension}`),
];

/** The first of `names` in `folder` or the nearest one above it. */
export function findUp(folder: string, names: string[]): string | undefined {
  const found = names.map((name) => join(folder, name)).find(existsSync);
  return found ?? (dirname(folder) === folder ? undefined : findUp(dirname(folder), names));
}

/**
 * The folder that a config's relative paths count from: SLOWDRIP_ROOT, or else the folder of the config file that
 * called `callee`. The app and the CLI must agree on it, or each would get its own SQLite file. So a compiled or
 * bundled copy of the config counts from its source, found in a folder above.
 */
export function findRoot(
  callee: (...args: never[]) => unknown,
  databaseUrl: string | undefined,
): string | undefined {
  if (process.env.SLOWDRIP_ROOT) return resolve(process.env.SLOWDRIP_ROOT);
  const caller = fileOfCaller(callee);
  if (!caller) return undefined;
  const folder = dirname(caller);
  const source = /\.[cm]?ts$/.test(caller) ? undefined : findUp(folder, SOURCES);
  const file = source ?? findUp(folder, CONFIG_FILES);
  if (file) return dirname(file);

  // Next.js copies the config into the bundle of each route, and its standalone output has no source.
  const nextApp = /^(.*?)[\\/]\.next[\\/](?!standalone[\\/])/.exec(caller)?.[1];
  if (nextApp === undefined) return existsSync(folder) ? folder : undefined;
  if (databaseUrl || process.env.SLOWDRIP_DATABASE_URL) return resolve(nextApp || '/');
  throw new SlowdripError(
    'invalid-definition',
    'Config: this is a bundled copy with no slowdrip.config file in a folder above it, so it cannot tell which SQLite file the worker uses. ' +
      'Set SLOWDRIP_DATABASE_URL, or set SLOWDRIP_ROOT to the folder of the config file.',
  );
}

function fileOfCaller(callee: (...args: never[]) => unknown): string | undefined {
  const trace: { stack?: string } = {};
  Error.captureStackTrace(trace, callee);
  const place = /((?:file:\/\/|[A-Za-z]:\\|(?<=[\s(])\/).*):\d+:\d+\)?$/.exec(
    String(trace.stack).split('\n')[1] ?? '',
  )?.[1];
  return place?.startsWith('file:') ? fileURLToPath(place) : place;
}
