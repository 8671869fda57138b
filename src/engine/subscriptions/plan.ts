// Works out a subscription's next step. `refresh` brings the subscription in line with the person and the campaign
// as they are now. `plan` then applies `skip` and `sendNow`, asks the time functions, decides the branches that are
// due and skips what has lapsed, until it comes to a step that must be waited for or sent.
import { drawPath } from '../../core/campaign/draw';
import type { ParsedBranch } from '../../core/campaign/parse-branch';
import {
  type DripOrBranch,
  findDripOrBranch,
  type ResolvedCampaign,
  type ResolvedDrip,
} from '../../core/campaign/resolve';
import { askFunctions } from '../../core/campaign/time-functions';
import { quoted } from '../../core/errors';
import { agendaFor } from '../../core/schedule/agenda';
import { isWhollyBehind, withNoPathTaken, withPathTaken } from '../../core/schedule/decisions';
import { dripProgressOf } from '../../core/schedule/drip-progress';
import { pathNotTaken } from '../../core/schedule/paths';
import type { Step } from '../../core/schedule/types';
import { whereaboutsOf } from '../../core/schedule/whereabouts';
import { isOpen } from '../../core/subscription/contract';
import { type NextDecision, nextDecisionOf } from '../../core/subscription/decision-status';
import { withDripChanged } from '../../core/subscription/drip-outcomes';
import { applyDefinition, honourPlanned } from '../../core/subscription/edits';
import { takeRequest } from '../../core/subscription/pending-requests';
import {
  closed,
  endedByEvents,
  scheduleStateOf,
  type Subscription,
  withNextRunIfCollected,
  withProgress,
} from '../../core/subscription/subscription';
import { typeOf } from '../../core/validate';
import { skipWaiting } from '../../store/log/settle';
import { earlierPaths, saveDecision } from '../../store/subscriptions/decision-rows';
import { contextOf } from '../context';
import { awaitConsent, withConsentChecked } from './missing-consent';
import { isYetToBeFound, lookAgain } from './missing-person';
import { eventsHeardBy, isDateInDoubt, withDateAskedAgain } from './moved-dates';
import { skipDrip } from './send-drip';
import { save, Stale, type WakeUp } from './wake-up';

export interface Plan {
  subscription: Subscription;
  /** The next thing to do, which may be a skip. A decision, or another look for the person, has no `drip`. Absent once the subscription is over. */
  next?: { step: Step; drip?: ResolvedDrip };
  /** The next step that sends a message. */
  coming?: Step;
  nextDecision?: NextDecision;
}

export async function refresh(wakeUp: WakeUp, stored: Subscription): Promise<Subscription> {
  const { runtime, campaign } = wakeUp;
  const now = runtime.now();
  const open = endedByEvents(stored, campaign.endOn, now);
  if (!isOpen(open.state) || (await isYetToBeFound(wakeUp, open))) return open;
  const subscription = await withConsentChecked(wakeUp, open);
  if (subscription.progress.consentAskedAt !== undefined) return subscription;
  const { deleted, subscriber } = await wakeUp.baseContext();
  if (deleted) return closed(subscription, 'ended', 'loadSubscriber no longer finds them', now);

  const { byDrip } = subscription.progress;
  const names = campaign.drips.flatMap((drip) => (pathNotTaken(byDrip, drip) ? [] : drip.names));
  const waiting = Object.keys(byDrip).filter((name) => byDrip[name]?.postponed ?? byDrip[name]?.retry);
  if (waiting.some((name) => !names.includes(name)))
    await skipWaiting(runtime.store, subscription, names, 'removed from the campaign', now);
  const loaded = runtime.settings.config.loadSubscriber && subscriber;
  const country = loaded && whereaboutsOf(loaded, campaign.timeZone).country;
  return withProgress(applyDefinition(subscription, campaign.dripsAndBranches, now), {
    zone: loaded?.timeZone,
    country,
  });
}

export async function plan(wakeUp: WakeUp, from: Subscription): Promise<Plan> {
  const { runtime, campaign } = wakeUp;
  if (await isYetToBeFound(wakeUp, from)) return lookAgain(wakeUp, from);
  const { consentAskedAt } = from.progress;
  if (consentAskedAt !== undefined && isOpen(from.state)) return awaitConsent(wakeUp, from, consentAskedAt);
  let subscription = from;
  while (isOpen(subscription.state)) {
    const now = runtime.now();
    const taken = takeRequest(subscription, campaign, now);
    if (taken) {
      const { skip } = taken;
      subscription = skip
        ? await skipDrip(wakeUp, taken.subscription, skip.drip, skip.scheduled, skip.reason)
        : taken.subscription;
      continue;
    }
    const { steps, asking, blocked } = agendaFor(
      campaign.dripsAndBranches,
      scheduleStateOf(subscription, campaign.timeZone),
      now,
    );
    if (asking[0]) {
      subscription = await answered(wakeUp, subscription, asking[0]);
      continue;
    }
    const lapsed = steps.find(({ skip, at }) => skip && at <= now);
    const step = lapsed ?? steps[0];
    const definition = step && findDripOrBranch(campaign, step.drip);
    const running = subscription.state === 'active' && campaign.enabled;
    if (!step || !definition) subscription = completed(subscription, campaign, now);
    else if (step.at <= now && isDateInDoubt(subscription, definition))
      subscription = await withDateAskedAgain(wakeUp, subscription, definition);
    else if (definition.kind === 'drip' && lapsed)
      subscription = await skipDrip(wakeUp, subscription, definition, step, step.skip);
    else if (definition.kind !== 'drip' && (lapsed ?? (running && step.at <= now)))
      subscription = await decide(wakeUp, subscription, definition, step);
    else
      return {
        subscription: honourPlanned(subscription, campaign.dripsAndBranches),
        next: { step, drip: definition.kind === 'drip' ? definition : undefined },
        coming: steps.find(({ skip, decides }) => !skip && !decides),
        nextDecision: nextDecisionOf(steps, blocked),
      };
  }
  return { subscription };
}

function completed(
  subscription: Subscription,
  { collect, reentry }: ResolvedCampaign,
  now: number,
): Subscription {
  const over = closed(subscription, 'completed', undefined, now);
  return collect.length > 0 && reentry ? withNextRunIfCollected(over, now) : over;
}

async function answered(
  wakeUp: WakeUp,
  subscription: Subscription,
  drip: DripOrBranch,
): Promise<Subscription> {
  const { callUser, now } = wakeUp.runtime;
  const dripProgress = dripProgressOf(subscription.progress.byDrip, drip);
  const context = contextOf(await wakeUp.baseContext(), drip.id, dripProgress.occurrence, now());
  return withDripChanged(subscription, drip, {
    answers: await askFunctions(callUser, drip, dripProgress, context),
    onAsked: drip.asks.includes('on') ? { at: +context.now, events: eventsHeardBy(subscription) } : undefined,
  });
}

// Decides a branch that is due: asks its `choose`, or draws a split's path, and stores the answer before any of the
// path's drips can be sent. If `choose` fails, the error reaches advance.ts, which holds the subscription.

async function decide(
  wakeUp: WakeUp,
  subscription: Subscription,
  branch: ParsedBranch,
  step: Step,
): Promise<Subscription> {
  const { runtime, campaign } = wakeUp;
  const now = runtime.now();
  const scheduleState = scheduleStateOf(subscription, campaign.timeZone);
  const due = { branch, step };
  // Someone who can get nothing from any path of a split would only blur its results.
  const missesSplit =
    branch.kind === 'split' && isWhollyBehind(scheduleState, campaign.dripsAndBranches, due, now);
  if (missesSplit || step.skip === 'no-date')
    return withProgress(subscription, { byDrip: withNoPathTaken(scheduleState.byDrip, branch, step) });

  const path =
    branch.kind === 'split'
      ? await drawn(wakeUp, subscription, branch)
      : await chosen(wakeUp, branch).catch(async (error: unknown) => {
          // While the subscription is held, its status must show what this wake-up has sent, and what comes next.
          const nextDecision = { branch: branch.id, at: step.plannedAt };
          await save(runtime, withProgress(subscription, { next: undefined, nextDecision }));
          throw error;
        });
  const byDrip = withPathTaken(scheduleState, campaign.dripsAndBranches, due, path, now);
  const decision = { branch: branch.id, path, at: now };
  const saved = await saveDecision(runtime.store, withProgress(subscription, { byDrip }), decision);
  if (!saved) throw new Stale();
  return saved;
}

async function chosen(wakeUp: WakeUp, { id, paths, functions }: ParsedBranch): Promise<string> {
  const { callUser, now } = wakeUp.runtime;
  const context = contextOf(await wakeUp.baseContext(), id, 0, now());
  const answer = await callUser(`Branch "${id}": choose`, () => functions.choose?.(context));
  if (typeof answer === 'string' && paths.includes(answer)) return answer;
  throw new Error(
    `Branch "${id}": choose returned ${typeOf(answer)}, which is no path (allowed: ${quoted(paths)})`,
  );
}

/** A person who was placed before, under another key or in an earlier run, keeps that path whatever the weights are now. */
async function drawn(
  { runtime, campaign }: WakeUp,
  subscription: Subscription,
  split: ParsedBranch,
): Promise<string> {
  const earlier = await earlierPaths(runtime.store, subscription, split.names);
  return (
    earlier.find((path) => split.paths.includes(path)) ??
    drawPath(campaign.id, split, subscription.subscriber.id)
  );
}
