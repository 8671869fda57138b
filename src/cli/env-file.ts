import { existsSync, readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';

/** Adds a `.env` file's variables to the environment. Those already set win. */
export function loadEnvFile(path: string): void {
  if (!existsSync(path)) return;
  for (const [name, value] of Object.entries(parseEnv(readFileSync(path, 'utf8'))))
    process.env[name] ??= value;
}
