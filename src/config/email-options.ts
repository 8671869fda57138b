// What the settings say of each email before it is rendered. None of the user's functions is called.

import { routesIn } from '../core/message/email/transport-settings';
import { specOf } from '../core/message/send';
import type { Settings } from './settings';

/** For each email of a campaign, a broadcast or a message: its own options, its campaign's and the config's, in that order. */
export function emailOptionsIn({
  config,
  campaigns,
  broadcasts,
  messages,
}: Settings): (object | undefined)[][] {
  const sends = [
    ...[...campaigns.values(), ...broadcasts.values()].flatMap(({ drips, content }) =>
      drips.map(({ send }) => ({ send, content })),
    ),
    ...[...messages.values()].map(({ send }) => ({ send, content: undefined })),
  ];
  return sends
    .filter(({ send }) => send.channel === 'email')
    .map(({ send, content }) => [Object(specOf(send).given) as object, content?.email, config.email]);
}

/** The nearest `smtp` or `transport` of each email that has one. */
export function emailRoutesIn(settings: Settings): unknown[] {
  return emailOptionsIn(settings).flatMap((layers) => routesIn(layers).slice(0, 1));
}
