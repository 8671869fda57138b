// Repeats a write to the store for up to five minutes. Only this process knows how its claim ended, and if it gave up
// during a short outage of the store, the message would be `uncertain`.

import { MINUTE, SECOND } from '../../core/schedule/duration';
import type { Runtime } from '../runtime';

export async function keepTrying<T>({ now, sleep }: Runtime, write: () => Promise<T>): Promise<T> {
  for (const deadline = now() + 5 * MINUTE; ; await sleep(SECOND)) {
    try {
      return await write();
    } catch (error) {
      if (now() > deadline) throw error;
    }
  }
}
