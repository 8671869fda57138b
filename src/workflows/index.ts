export type { Status, SubscriptionInput } from '../core/subscription/contract';
export { dripSubscribe } from './child';
export { dripSignals, dripStatus, dripUpdates } from './contract';
export { dripHousekeeping } from './housekeeping';
export { dripMailbox } from './mailbox';
export { dripMessage } from './message';
export { dripRefuel } from './refuel';
export { dripSendMessage } from './send-message';
export { dripSubscription } from './subscription';
