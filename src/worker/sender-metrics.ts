// The metrics of breakers and paused campaigns. They are read from the store, since any process may change them.

import { Gauge, type Registry } from 'prom-client';
import { campaignIdsIn } from '../config/settings';
import type { Runtime } from '../engine/runtime';
import { listBreakers } from '../store/breakers';
import { campaignPauses } from '../store/campaign-pauses';

/** Returns the function that brings the gauges up to date. If that fails, they keep their last values. */
export function senderMetrics({ settings, store, now }: Runtime, registers: Registry[]): () => Promise<void> {
  const breakerOpen = new Gauge({
    name: 'slowdrip_breaker_open',
    help: "1 while a transport's breaker is open. A transport with no recent fault has no series.",
    labelNames: ['channel', 'transport'],
    registers,
  });
  const paused = new Gauge({
    name: 'slowdrip_campaign_paused',
    help: '1 while a campaign is paused, by a user or by the brake.',
    labelNames: ['campaign', 'by'],
    registers,
  });

  return async () => {
    const [breakers, pauses] = await Promise.all([listBreakers(store, now()), campaignPauses(store)]);
    breakerOpen.reset();
    for (const { channel, transport, state } of settings.breaker ? breakers : [])
      breakerOpen.set({ channel, transport }, Number(state === 'open'));
    for (const campaign of campaignIdsIn(settings)) {
      const pause = pauses.find((one) => one.campaign === campaign);
      for (const by of ['user', 'brake']) paused.set({ campaign, by }, Number(pause?.by === by));
    }
  };
}
