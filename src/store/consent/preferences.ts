import { isOpen } from '../../core/subscription/contract';
import type { Subscription } from '../../core/subscription/subscription';
import type { Store } from '../store';
import { subscriptionsOf } from '../subscriptions/subscriptions';
import {
  campaignScope,
  hashOf,
  storedContact,
  MARKETING,
  suppressionsOf,
  contactOf,
  subjectsOf,
} from './suppressions';

export interface Preference {
  campaign: string;
  transactional: boolean;
  /** Whether the person has opted out of this campaign by name. */
  left: boolean;
  /** Whether the person has finished the campaign, so that an undo would bring nothing back. */
  finished: boolean;
}

/** What the unsubscribe page shows to the holder of a link. */
export interface Preferences {
  /** The link's own campaign, and every marketing campaign that they have been in. */
  campaigns: Preference[];
  stoppedAll: boolean;
  /** Whether marketing was stopped by a spam complaint, which has no undo. */
  complained: boolean;
  /** Whether an address of theirs is suppressed, which they cannot lift themselves. */
  blocked: boolean;
}

export async function preferencesOf(store: Store, linked: Subscription): Promise<Preferences> {
  const { id } = linked.subscriber;
  const suppressions = await suppressionsOf(store, await storedContact(store, id));
  const theirs = [linked, ...(await subscriptionsOf(store, id))].filter(
    ({ campaign, transactional }) => campaign === linked.campaign || !transactional,
  );
  // Each subscription is checked as a claim would check it: an opt-out under a former address stops nothing.
  const allOut = (subscriptions: Subscription[], scope: string): boolean =>
    subscriptions.every(({ subscriber }) => {
      const hashes = subjectsOf(contactOf(subscriber)).map((subject) => hashOf(store, subject));
      return suppressions.some((row) => row.scope === scope && hashes.includes(row.hash));
    });

  const campaigns = [...new Set(theirs.map(({ campaign }) => campaign))].map((campaign) => {
    const runs = theirs.filter((subscription) => subscription.campaign === campaign);
    return {
      campaign,
      transactional: runs.some(({ transactional }) => transactional),
      left: allOut(runs, campaignScope(campaign)),
      finished: runs.every(({ state }) => !isOpen(state) && state !== 'unsubscribed'),
    };
  });
  return {
    campaigns,
    stoppedAll: allOut(theirs, MARKETING),
    complained: suppressions.some(({ scope, kind }) => scope === MARKETING && kind === 'complaint'),
    blocked: suppressions.some(({ kind }) => kind !== 'unsubscribe'),
  };
}
