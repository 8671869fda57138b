// Makes the `/click` and `/open` URLs of a message, for the email channel to use if tracking is on.

import type { Tracker } from '../../core/message/email/tracking';
import { type LogEntry, NO_SUBSCRIPTION } from '../../store/log/messages';
import { mintLinkToken } from '../../store/tracking/tokens';
import type { Runtime } from '../runtime';

/** Undefined if there is no public URL for the links to point at. */
export function trackerFor(
  { store, settings: { publicUrl } }: Runtime,
  entry: LogEntry,
): Tracker | undefined {
  if (!publicUrl) return undefined;
  const token = (url: string): string =>
    mintLinkToken(store, {
      messageId: entry.id,
      subscriptionId:
        entry.subscription_id === NO_SUBSCRIPTION ? undefined : (entry.subscription_id ?? undefined),
      drip: entry.drip,
      url,
    });
  return { click: (url) => `${publicUrl}/click/${token(url)}`, open: () => `${publicUrl}/open/${token('')}` };
}
