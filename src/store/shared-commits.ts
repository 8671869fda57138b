// Lets transactions that are ready at the same moment share one commit, and so one wait for the disk. None of them
// resolves before that commit, so each is as durable as it would be alone.

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Store } from './store';

interface Waiting {
  locks: string[];
  work(trx: Store): Promise<unknown>;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

const sharing = new WeakMap<Store, Store>();

/** The same store, whose transactions share commits. Their work may be rolled back and run again. */
export function withSharedCommits(store: Store): Store {
  const shared = sharing.get(store) ?? { ...store, transaction: queueOn(store) };
  sharing.set(store, shared);
  return shared;
}

function queueOn(store: Store): Store['transaction'] {
  const queue: Waiting[] = [];
  let draining = false;

  async function drain(): Promise<void> {
    draining = true;
    while (queue.length > 0) {
      // The other answers that have come in from the network get as far as this queue.
      await nextTurn();
      await commitTogether(store, queue.splice(0));
    }
    draining = false;
  }

  return <T>(locks: string[], work: (trx: Store) => Promise<T>) =>
    new Promise<T>((resolve, reject) => {
      queue.push({ locks, work, resolve, reject });
      if (!draining) void drain();
    });
}

async function commitTogether(store: Store, group: Waiting[]): Promise<void> {
  let running: Waiting | undefined;
  try {
    const results = await store.transaction(
      group.flatMap(({ locks }) => locks),
      async (trx) => {
        const each: unknown[] = [];
        for (running of group) each.push(await running.work(trx));
        running = undefined;
        return each;
      },
    );
    group.forEach((one, n) => one.resolve(results[n]));
  } catch (error) {
    // If the commit itself failed, it may have gone through, so nothing is run again.
    if (!running) return group.forEach((one) => one.reject(error));
    running.reject(error);
    const others = group.filter((one) => one !== running);
    if (others.length > 0) await commitTogether(store, others);
  }
}
