import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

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
 * The folder of the config file that called `callee`. The app and the CLI must agree on it, or each would get its
 * own SQLite file, so a compiled or bundled copy of the config counts from its source, found in a folder above.
 */
export function rootOfCaller(callee: (...args: never[]) => unknown): string | undefined {
  const trace: { stack?: string } = {};
  Error.captureStackTrace(trace, callee);
  const place = /((?:file:\/\/|[A-Za-z]:\\|(?<=[\s(])\/).*):\d+:\d+\)?$/.exec(
    String(trace.stack).split('\n')[1] ?? '',
  )?.[1];
  if (!place) return undefined;
  const folder = dirname(place.startsWith('file:') ? fileURLToPath(place) : place);
  const source = /\.[cm]?ts$/.test(place) ? undefined : findUp(folder, SOURCES);
  const file = source ?? findUp(folder, CONFIG_FILES);
  return file ? dirname(file) : existsSync(folder) ? folder : undefined;
}
