import { messageOf } from '../errors';
import { formatMillis } from '../schedule/duration';
import type { CallUser } from './context';

export function callUserWithin(limit: number): CallUser {
  return async (name, run) => {
    let timer: NodeJS.Timeout | undefined;
    const overdue = new Promise<never>((_, reject) => {
      timer = setTimeout(
        () => reject(new Error(`no answer within ${formatMillis(limit)} (callbackTimeout)`)),
        limit,
      );
    });
    try {
      return await Promise.race([(async () => run())(), overdue]);
    } catch (error) {
      throw new Error(`${name}: ${messageOf(error)}`, { cause: error });
    } finally {
      clearTimeout(timer);
    }
  };
}
