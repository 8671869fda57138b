import type { Client } from '@temporalio/client';
import { SECOND } from '../core/schedule/duration';

const CALL_TIMEOUT = 8 * SECOND;

/** Gives the calls that `work` makes on the client one deadline. The SDK sets none by itself. */
export function inTime<T>(client: Client, work: () => Promise<T>): Promise<T> {
  return client.withDeadline(Date.now() + CALL_TIMEOUT, work);
}
