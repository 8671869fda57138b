export { type Campaign, defineCampaign } from './campaign/campaign';
export type { Context, Subscriber } from './campaign/context';
export { type Drip, drip, periodical } from './campaign/drip';
export type { Reply } from './campaign/hooks';
export { defineMessage, type StandaloneMessage } from './campaign/message';
export { end, postpone, skip, unsubscribe, type Verdict } from './campaign/verdicts';
export { type Config, defineConfig } from './config/config';
export { SlowdripError } from './errors';
export * from './channels/public';
