import { setTimeout as sleep } from 'node:timers/promises';
import { callUserWithin } from './campaign/callbacks';
import type { CallUser } from './campaign/context';
import type { Channels } from './channels';
import { type ChannelOverrides, openChannels } from './config/channels';
import type { Settings } from './config/settings';
import { type Logger, openLogger } from './logger';
import type { Entry } from './store/log';
import { openStore, type Store } from './store/store';
import type { Gateway } from './temporal/gateway';

/** Told of each outcome and each hand-over to a provider, for metrics. */
export interface Meter {
  outcome(entry: Entry, status: string): void;
  handover(entry: Entry, timings: { lateness: number; latency: number }): void;
}

/** Lets the caller of the pipeline hold an attempt back from its claim. */
export interface ClaimGate {
  /** Awaited once the message is rendered, before it waits for a connection. */
  rendered(): Promise<void>;
  /** Asked just before the claim. */
  mayClaim(): boolean;
}

/** What the client and the activities are handed. Nothing below them reaches for a global. */
export interface Runtime {
  settings: Settings;
  store: Store;
  channels: Channels;
  gateway: Gateway;
  log: Logger;
  callUser: CallUser;
  now: () => number;
  sleep: (ms: number) => Promise<unknown>;
  meter?: Meter;
  claimGate?: ClaimGate;
  close(): Promise<void>;
}

/** The parts that `dev` and the test kit replace. */
export type Overrides = Partial<Pick<Runtime, 'gateway' | 'now' | 'sleep'>> & ChannelOverrides;

export async function openRuntime(settings: Settings, overrides: Overrides = {}): Promise<Runtime> {
  const log = await openLogger(settings);
  const channels = openChannels(settings, log, overrides);
  const store = await openStore(settings.store, log);
  const gateway =
    overrides.gateway ??
    (await import('./temporal/temporal-gateway')).temporalGateway(settings, store.id, log);
  return {
    settings,
    store,
    channels,
    gateway,
    log,
    callUser: callUserWithin(settings.callbackTimeout),
    now: overrides.now ?? (() => Date.now()),
    sleep: overrides.sleep ?? sleep,
    async close() {
      await Promise.all([channels.close(), gateway.close()]).finally(() => store.close());
    },
  };
}
