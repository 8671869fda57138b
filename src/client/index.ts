export type { LoggedMessage } from '../store/log';
export type { Page } from '../store/pages';
export type { Status } from '../subscription/contract';
export { type Client, createClient } from './client';
export type { DeliverResult } from './delivering';
export type { RefuelResult } from './refuelling';
export type { SubscribeOptions, SubscribeResult } from './subscribing';
