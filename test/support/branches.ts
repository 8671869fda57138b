import { defineCampaign, drip } from 'slowdrip';
import type { TestKit } from 'slowdrip/testing';
import { mail } from './kit';

// Shorthand for the tests of branches, on a kit from `useKits()`.

const START = Date.UTC(2027, 0, 4, 12);
const DAY = 86_400_000;

/** A drip with a delay of so many days. */
export const at = (id: string, delay: number, more = {}) =>
  drip(id, { delay: `${delay}d`, send: mail(), ...more });

export const campaignOf = (drips, more = {}) => defineCampaign({ id: 'c', drips, ...more });

/** The time so many days after the kit's start, as a status gives it. */
export const day = (n: number) => new Date(START + n * DAY).toISOString();

/** What a person was sent, as `drip@day`. */
export const days = (kit: TestKit, id = 'mira') =>
  kit.outbox
    .filter(({ subscriberId }) => subscriberId === id)
    .map(({ drip, at }) => `${drip}@${(at.getTime() - START) / DAY}`);
