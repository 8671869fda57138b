import { within } from '../channels/deadline';
import { messageOf } from '../errors';
import type { CallUser } from './context';

export function callUserWithin(limit: number): CallUser {
  return (name, run) =>
    within(limit, run, { setting: 'callbackTimeout' }).catch((error: unknown) => {
      throw new Error(`${name}: ${messageOf(error)}`, { cause: error });
    });
}
