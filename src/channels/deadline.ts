import type { Awaitable } from '../core/campaign/context';
import { formatMillis } from '../core/schedule/duration';

interface Lateness {
  /** The setting that the limit comes from, for the error. */
  setting?: string;
  /** Stops the work when time runs out. Without it, the work goes on and its result is ignored. */
  abort?: () => void;
}

/** Rejects if `run` has not settled after `ms`. */
export async function within<T>(
  ms: number,
  run: () => Awaitable<T>,
  { setting, abort }: Lateness = {},
): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      reject(new Error(`no answer within ${formatMillis(ms)}${setting ? ` (${setting})` : ''}`));
      abort?.();
    }, ms);
  });
  try {
    return await Promise.race([run(), late]);
  } finally {
    clearTimeout(timer);
  }
}
