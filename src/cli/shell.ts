import { dirname } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import type { Client } from '../client/client';
import type { Settings } from '../config/settings';
import { messageOf } from '../core/errors';
import type { Logger } from '../core/logger';
import type { Runtime } from '../engine/runtime';
import { devAddress } from './dev-address';
import { plainLogger, printable } from './terminal';

// What commands share. The library is imported only when a command runs, which keeps --help quick.

export interface GlobalOptions {
  config?: string;
  json?: boolean;
}

/** Adds a command that takes --config and --json. */
export function command(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .option('--config <file>', 'the config file (default: the nearest slowdrip.config.*)')
    .option('--json', 'print one JSON value');
}

/** Adds the flags that describe a person. */
export function withDetails(base: Command): Command {
  return base
    .option('--email <address>')
    .option('--phone <number>', 'with its country code')
    .option('--name <name>')
    .option('--time-zone <zone>', 'an IANA name, such as Europe/Oslo')
    .option('--locale <tag>', 'such as pt-BR');
}

/** Adds the flags that describe a person, and `--data`. */
export function withPerson(base: Command): Command {
  return withDetails(base).option('--data <json>', "for the campaign's schema", parseJson);
}

export interface PersonOptions {
  email?: string;
  phone?: string;
  name?: string;
  timeZone?: string;
  locale?: string;
  data?: unknown;
}

export function personIn({
  email,
  phone,
  name,
  timeZone,
  locale,
}: PersonOptions): Omit<PersonOptions, 'data'> {
  return { email, phone, name, timeZone, locale };
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new InvalidArgumentError(`It must be JSON, such as '{"plan":"pro"}' (${messageOf(error)}).`);
  }
}

export function parseCount(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number, 1 or more.');
}

export function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65535) return Number(text);
  throw new InvalidArgumentError('It must be a port number, up to 65535.');
}

/** Prints a command's result: `value` under --json, else `text`. */
export function print({ json }: GlobalOptions, value: unknown, text: string): void {
  process.stdout.write(`${json ? JSON.stringify(value, null, 2) : printable(text)}\n`);
}

/** With a logger of `null`, the config's own or the default one is kept, as a long-running process wants. */
export async function loadSettings(
  { config: given }: GlobalOptions,
  logger: Logger | null = plainLogger,
): Promise<Settings> {
  const [{ findConfigFile, loadConfigFile }, { resolveSettings }] = await Promise.all([
    import('./config-file'),
    import('../config/settings'),
  ]);
  const file = findConfigFile(given);
  const config = await loadConfigFile(file);
  const env = {
    ...process.env,
    TEMPORAL_ADDRESS: process.env.TEMPORAL_ADDRESS || devAddress(dirname(file)),
  };
  const settings = resolveSettings(logger ? { ...config, logger } : config, env);
  return 'file' in settings.store ? { ...settings, store: { ...settings.store, warnIfNew: true } } : settings;
}

/**
 * Checks the templates, for commands that start something. A command that stops something must work whatever else is
 * broken.
 */
export async function checkTemplatesOf(settings: Settings): Promise<void> {
  const { checkTemplates, previewChannels } = await import('../config/channels');
  await checkTemplates(settings, previewChannels(settings, plainLogger));
}

export async function withClient<T>(
  options: GlobalOptions,
  use: (client: Client, runtime: Runtime) => Promise<T>,
): Promise<T> {
  const settings = await loadSettings(options);
  const [{ openRuntime }, { clientOf }] = await Promise.all([
    import('../client/open-runtime'),
    import('../client/client'),
  ]);
  const runtime = await openRuntime(settings);
  try {
    return await use(clientOf(runtime), runtime);
  } finally {
    await runtime.close();
  }
}
