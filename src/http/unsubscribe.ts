import { wakeAll } from '../engine/subscriptions/waking';
import { addSuppression, liftSuppression } from '../store/consent/changes';
import type { Linked } from '../store/consent/person-tokens';
import { type Preferences, preferencesOf } from '../store/consent/preferences';
import { campaignScope, storedContact, MARKETING } from '../store/consent/suppressions';
import { readToken } from '../store/consent/tokens';
import { type Action, ACTIONS, type Headline, noticePage, preferencesPage } from './page';
import { textResponse } from './responses';
import type { Visit } from './visit';

/** Carries out a POST's action, then shows the page. A POST with no action is a one-click unsubscribe. */
export async function unsubscribeRoute(visit: Visit, token: string): Promise<Response> {
  const { runtime, request, form } = visit;
  const { store, settings } = runtime;
  const linked = await readToken(store, settings.secret, token);
  if (!linked) return noticePage(settings, request, 'invalid');
  if (linked === 'forgotten') return noticePage(settings, request, 'forgotten');

  const campaign = form.get('campaign') ?? linked.campaign;
  let action: Action | undefined;
  if (request.method === 'POST') {
    action = ACTIONS.find((name) => name === (form.get('action') ?? 'unsubscribe'));
    if (!action) return textResponse(400, `action must be one of: ${ACTIONS.join(', ')}`);
    if (!(await mayChange(visit, linked, campaign)))
      return textResponse(400, 'campaign must be one of those that the page lists');
    await act(visit, linked, action, campaign);
  }

  const preferences = await preferencesOf(store, linked);
  const headline = headlineOf(preferences, campaign, action);
  return preferencesPage(settings, request, linked.subscriber.locale, { ...preferences, headline, campaign });
}

async function mayChange({ runtime }: Visit, linked: Linked, wanted: string): Promise<boolean> {
  if (wanted === linked.campaign) return true;
  return (await preferencesOf(runtime.store, linked)).campaigns.some(({ campaign }) => campaign === wanted);
}

const isUndo = (action: Action | undefined): boolean => action === 'resubscribe' || action === 'resume-all';

async function act(
  { runtime, form, briefly }: Visit,
  linked: Linked,
  action: Action,
  campaign: string,
): Promise<void> {
  const { store, now } = runtime;
  const change = {
    contact: await storedContact(store, linked.subscriber.id),
    scope: action === 'stop-all' || action === 'resume-all' ? MARKETING : campaignScope(campaign),
    // The kind is given so that an undo lifts no other, such as a complaint.
    kind: 'unsubscribe',
    source: 'link',
    reason: form.has('action') ? 'on the unsubscribe page' : 'one-click unsubscribe',
  };
  const { affected } = await (isUndo(action) ? liftSuppression : addSuppression)(store, change, now());
  await briefly(wakeAll(runtime, affected, isUndo(action) ? 'resume' : 'unsubscribe'));
}

/** The headline follows the store and not the request, so that the page never reports a change that did not happen. */
function headlineOf({ campaigns, stoppedAll }: Preferences, id: string, action?: Action): Headline {
  const { left, transactional } = campaigns.find(({ campaign }) => campaign === id) ?? {};
  if (stoppedAll && (!transactional || action === 'stop-all')) return 'stopped';
  if (isUndo(action)) return 'undone';
  return left ? 'left' : 'ask';
}
