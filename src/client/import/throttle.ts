import { SECOND } from '../../core/schedule/duration';

const FEWEST = 4;
const MOST = 128;
const SLOW = SECOND;

interface Throttle {
  /** Begins `work`, which must not reject, and resolves when there is room for more. */
  add(work: () => Promise<unknown>): Promise<void>;
  drain(): Promise<unknown>;
}

/**
 * Keeps as many calls in flight as the server answers promptly. With a fixed number, a busy server would queue calls
 * past their deadline and seem to be down.
 */
export function openThrottle(): Throttle {
  const running = new Set<Promise<void>>();
  let limit = FEWEST;
  let onRoom = (): void => undefined;
  return {
    async add(work) {
      const began = performance.now();
      const call = work().then(() => {
        limit = performance.now() - began < SLOW ? Math.min(MOST, limit + 1) : Math.max(FEWEST, limit - 1);
        running.delete(call);
        onRoom();
      });
      running.add(call);
      while (running.size >= limit) await new Promise<void>((resolve) => (onRoom = resolve));
    },
    drain: () => Promise.all(running),
  };
}
