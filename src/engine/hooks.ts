// Calls the user's hooks, the config's first and then the campaign's. `askHooks` is for guards, which may give a
// verdict, and `tellHooks` for hooks that are only told what has happened.

import type { Hooks } from '../core/campaign/hooks';
import { isVerdict, readVerdict, type Verdict } from '../core/campaign/verdicts';
import { messageOf } from '../core/errors';
import type { Runtime } from './runtime';

type Argument<Name extends keyof Hooks> = Parameters<NonNullable<Hooks[Name]>>[0];

function handlersOf(layers: Hooks[], name: keyof Hooks): ((argument: unknown) => unknown)[] {
  return layers.flatMap((hooks) => (hooks[name] as ((argument: unknown) => unknown) | undefined) ?? []);
}

export function hasHook(layers: Hooks[], name: keyof Hooks): boolean {
  return handlersOf(layers, name).length > 0;
}

/** Asks each guard in turn until one gives a verdict. An error from a guard reaches the caller. */
export async function askHooks<Name extends keyof Hooks>(
  { callUser }: Runtime,
  layers: Hooks[],
  name: Name,
  argument: Argument<Name>,
): Promise<Verdict | undefined> {
  for (const handler of handlersOf(layers, name)) {
    const result = await callUser(name, () => handler(argument));
    // `onError` is mostly for reporting, and what a reporter happens to return must not drop a message.
    if (name === 'onError' && !isVerdict(result)) continue;
    const verdict = readVerdict(result, name);
    if (verdict) return verdict;
  }
  return undefined;
}

/** Calls each hook. A hook cannot undo what it is told of, so an error from one is only logged. */
export async function tellHooks<Name extends keyof Hooks>(
  { callUser, log }: Runtime,
  layers: Hooks[],
  name: Name,
  argument: Argument<Name>,
): Promise<void> {
  for (const handler of handlersOf(layers, name)) {
    await callUser(name, () => handler(argument)).catch((error: unknown) => {
      log.error({ campaign: argument.campaign, hook: name, error: messageOf(error) }, 'A hook failed');
    });
  }
}
