// The conditions that a message must pass before it is rendered. Each source lists those that its message has.

import type { Settings } from '../../config/settings';
import type { Context } from '../../core/campaign/context';
import { handlersOf, hasHook, type HookArgument, type Hooks } from '../../core/campaign/hook-types';
import type { ResolvedCampaign, ResolvedDrip } from '../../core/campaign/resolve';
import { isVerdict, readVerdict, skip, type Verdict } from '../../core/campaign/verdicts';
import { specOf } from '../../core/message/send';
import type { Runtime } from '../runtime';
import type { Guard, Outgoing, Ruling } from './outgoing';

/** Asks each guard in turn until one has a ruling. */
export async function guard({ guards }: Outgoing): Promise<Ruling | undefined> {
  for (const ask of guards) {
    const ruling = await ask();
    if (ruling) return ruling;
  }
  return undefined;
}

/** Whether anything but its templates has a say on the message before its claim. */
export function asksUser({ settings }: Runtime, { guards, campaign }: Outgoing): boolean {
  return guards.length > 0 || hasHook(campaign.hooks, 'beforeSend') || !!settings.config.interceptors?.length;
}

/** Whether a drip can reach its claim with no rate limit to wait for, and no function of the user's to call. */
export function isQuick(
  { config, limits }: Settings,
  campaign: ResolvedCampaign,
  drip: ResolvedDrip,
): boolean {
  const { channel } = drip.send;
  const { given, custom } = specOf(drip.send);
  const defaults =
    channel === 'email' || channel === 'sms' ? [config[channel], campaign.content[channel]] : [];
  const options = [given, ...defaults].flatMap((layer) => [
    layer,
    ...Object.values((layer ?? {}) as Record<string, unknown>),
  ]);
  const { when, until } = drip.functions;
  const functions = [
    when,
    until,
    custom?.address.bind(custom),
    config.loadSubscriber,
    config.interceptors?.[0],
    ...options,
  ];
  return (
    !limits[channel]?.perSecond &&
    !hasHook(campaign.hooks, 'beforeDrip', 'beforeSend') &&
    !functions.some((value) => typeof value === 'function')
  );
}

/** `beforeDrip` and then `when`, as far as a drip or a broadcast has them. */
export function conditionsOf(
  runtime: Runtime,
  { hooks }: ResolvedCampaign,
  { functions: { when } }: ResolvedDrip,
  context: Context,
): Guard[] {
  const guards: Guard[] = [];
  if (hasHook(hooks, 'beforeDrip')) guards.push(() => askHooks(runtime, hooks, 'beforeDrip', context));
  if (when) guards.push(async () => readVerdict(await runtime.callUser('when', () => when(context)), 'when'));
  return guards;
}

/** A guard that needs to ask nobody, or no guard if there is no verdict. */
export function ruledBy(verdict: Verdict | false): Guard[] {
  return verdict ? [() => Promise.resolve(verdict)] : [];
}

export const unlessExpired = ({ now }: Runtime, deadline: number): Guard[] =>
  ruledBy(now() > deadline && skip('expired'));

/** Asks a hook's handlers in turn until one gives a verdict. An error from a handler reaches the caller. */
export async function askHooks<Name extends keyof Hooks>(
  { callUser }: Runtime,
  layers: Hooks[],
  name: Name,
  argument: HookArgument<Name>,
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
