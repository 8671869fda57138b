export type { Received } from '../engine/inbound/receive';
export type { LoggedMessage } from '../store/log/lists';
export type { Page } from '../store/pages';
export type { Suppression } from '../store/consent/lists';
export type { Status } from '../core/subscription/contract';
export { type Client, createClient } from './client';
export type { DeliverResult } from './delivering';
export type { CampaignStats } from './stats';
export type { SubscribeResult } from './subscribing';
