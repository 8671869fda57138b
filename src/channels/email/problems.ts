// Finds what would stop email from being sent, for a worker that is starting and for doctor.

import { messageOf } from '../../core/errors';
import { type EmailSettings, NO_FROM } from '../../core/message/email/options';
import { type EmailTransport, routesIn } from '../../core/message/email/transport-settings';
import { hide } from '../../core/redact';
import type { Inspection } from '../inspection';
import { type OpenTransport, poolKey } from './pools';

export const NO_TRANSPORT =
  'email has no way out; set SMTP_URL, such as smtp://user:password@host:587, or email.transport in the config';

interface Setup {
  settings: EmailSettings;
  /** The transport of a message whose options choose no other. */
  main: EmailTransport | undefined;
  /** Every email that the config can send. */
  sends: Inspection[];
  open: (given: EmailTransport) => Promise<OpenTransport>;
  /** Also log in, and check that each transport can carry its sends. */
  connect: boolean;
}

/** The first problem with the sender or with any transport that the config names. */
export async function emailProblem(setup: Setup): Promise<string | undefined> {
  const { settings, main, sends } = setup;
  /** Whether some send counts on the config for one of these options, and the config has none of them. */
  const lacks = (...keys: (keyof EmailSettings)[]): boolean =>
    keys.every((key) => settings[key] === undefined) &&
    (sends.length === 0 || sends.some((send) => keys.every((key) => send.lacks(key))));

  const usual = typeof settings.smtp === 'function' ? main : (settings.smtp ?? main);
  if (usual === undefined && lacks('smtp', 'transport')) return NO_TRANSPORT;
  if (lacks('from')) return NO_FROM;

  const toCheck = new Map<string, { given: EmailTransport; sends: Inspection[] }>();
  if (usual !== undefined) toCheck.set(poolKey(usual), { given: usual, sends: [] });
  for (const send of sends) {
    const fixed = routesIn(send.layers).find((route) => typeof route !== 'function');
    const given = (fixed as EmailTransport | undefined) ?? main;
    if (given === undefined) continue;
    const key = poolKey(given);
    // A send's own `smtp` is not added, since one tenant's broken server must not stop the worker.
    const isTransport = send.layers.some(({ transport }) => transport === given);
    if (isTransport && !toCheck.has(key)) toCheck.set(key, { given, sends: [] });
    toCheck.get(key)?.sends.push(send);
  }
  const problems = [...toCheck.values()].map(({ given, sends }) =>
    transportProblem(given, { ...setup, sends }),
  );
  return (await Promise.all(problems)).find(Boolean);
}

/** What is wrong with one transport, for the sends that take it. */
export async function transportProblem(
  given: EmailTransport,
  { sends, open, connect }: Pick<Setup, 'sends' | 'open' | 'connect'>,
): Promise<string | undefined> {
  let transport: OpenTransport | undefined;
  try {
    transport = await open(given);
    if (!connect) return undefined;
    for (const send of sends) {
      const objection = transport.cannotCarry?.((name) => send.nearest(name));
      if (objection) return objection;
    }
    await transport.verify?.();
    return undefined;
  } catch (error) {
    if (!transport) return messageOf(error);
    const reason = hide(messageOf(error), transport.secrets);
    return `email cannot be handed over (${reason}); check SMTP_URL or email.transport`;
  } finally {
    transport?.close?.();
  }
}
