export type { Received } from '../inbound/receive';
export type { LoggedMessage } from '../store/log-lists';
export type { Page } from '../store/pages';
export type { Suppression } from '../store/suppression-lists';
export type { Status } from '../subscription/contract';
export { type Client, createClient } from './client';
export type { DeliverResult } from './delivering';
export type { SubscribeResult } from './subscribing';
