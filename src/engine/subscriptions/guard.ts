// The pipeline's first step, for a drip: asks the user's conditions whether the message goes.

import type { Context } from '../../core/campaign/context';
import type { ResolvedDrip } from '../../core/campaign/resolve';
import { readUntil } from '../../core/campaign/until';
import { readVerdict, skip, type Verdict } from '../../core/campaign/verdicts';
import { scheduleStateFor } from '../../core/schedule/paths';
import type { Step } from '../../core/schedule/types';
import { scheduleStateOf, type Subscription } from '../../core/subscription/subscription';
import { askHooks } from '../hooks';
import type { WakeUp } from './wake-up';

/** The verdict that stops a periodical for good. send-drip.ts tells it from other skips by identity. */
export const UNTIL = skip('until returned true');

/** Asks `until`, `beforeDrip` and `when`, in that order, until one of them gives a verdict. */
export async function guard(
  { runtime, campaign }: WakeUp,
  subscription: Subscription,
  { functions: { until, when }, inside }: ResolvedDrip,
  { nominalAt }: Step,
  context: Context,
): Promise<Verdict | undefined> {
  if (until) {
    const answer = await runtime.callUser('until', () => until(context));
    const scheduleState = scheduleStateFor(scheduleStateOf(subscription, campaign.timeZone), { inside });
    const stop = readUntil(answer, nominalAt, scheduleState);
    if (stop) return stop === true ? UNTIL : stop;
  }
  const verdict = await askHooks(runtime, campaign.hooks, 'beforeDrip', context);
  return verdict ?? (when && readVerdict(await runtime.callUser('when', () => when(context)), 'when'));
}
