import type { Settings } from '../config/settings';

/** Every drip in the config, and every message outside a campaign, whose `campaign` is empty. */
export function sourcesIn({
  campaigns,
  messages,
}: Settings): { campaign: string; drip: string; channel: string }[] {
  const groups = [...campaigns.values(), { id: '', drips: [...messages.values()] }];
  return groups.flatMap(({ id: campaign, drips }) =>
    drips.map(({ id, send }) => ({ campaign, drip: id, channel: send.channel })),
  );
}
