import type { CallUser } from '../core/campaign/context';
import { messageOf } from '../core/errors';
import { within } from './deadline';

export function callUserWithin(limit: number): CallUser {
  return (name, run) =>
    within(limit, run, { setting: 'callbackTimeout' }).catch((error: unknown) => {
      throw new Error(`${name}: ${messageOf(error)}`, { cause: error });
    });
}
