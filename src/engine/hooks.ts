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

/** Asks each guard in turn until one gives a verdict. What a guard throws is thrown on. */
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

/** Tells each listener. What has happened has happened, so what one throws is only logged. */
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
