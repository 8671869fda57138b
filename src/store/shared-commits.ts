// Lets transactions that are ready at the same moment share one commit, and so one wait for the disk. None of them
// resolves before that commit, so each is as durable as it would be alone.

import { nextTurn } from './event-loop';
import type { Store } from './store';

/**
 * Before each commit the event loop turns this often, so that answers which are on their way through the process join
 * in. An idle process takes no time over it. With one turn, a busy worker commits only two claims at a time.
 */
const TURNS_TO_GATHER = 8;

/** A faster way to do a transaction's work, together with that of others which have the same `writeAll`. */
export interface Batch<Item, Result> {
  item: Item;
  /** Gives a result for each item, or undefined for one whose own work must run instead. */
  writeAll(this: void, trx: Store, items: Item[]): Promise<(Result | undefined)[]>;
}

interface Waiting {
  locks: string[];
  work(trx: Store): Promise<unknown>;
  batch: Batch<unknown, unknown> | undefined;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** A store has a queue here for as long as `drain` is running for it. */
const queues = new WeakMap<Store, Waiting[]>();

/** Like `store.transaction`, but `work` may be rolled back and run again because of another transaction's error. */
export function shareCommit<Result, Item>(
  store: Store,
  locks: string[],
  work: (trx: Store) => Promise<Result>,
  batch?: Batch<Item, Result>,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const waiting = { locks, work, batch, resolve, reject };
    const queue = queues.get(store);
    if (queue) queue.push(waiting);
    else void drain(store, [waiting]);
  });
}

async function drain(store: Store, queue: Waiting[]): Promise<void> {
  queues.set(store, queue);
  while (queue.length > 0) {
    for (let turn = 0; turn < TURNS_TO_GATHER; turn++) await nextTurn();
    await commitTogether(store, queue.splice(0));
  }
  queues.delete(store);
}

async function commitTogether(store: Store, group: Waiting[]): Promise<void> {
  let running: Waiting | 'batches' | undefined;
  try {
    const results = await store.transaction(
      group.flatMap(({ locks }) => locks),
      async (trx) => {
        running = 'batches';
        const done = await writeBatches(trx, group);
        for (running of group)
          if (done.get(running) === undefined) done.set(running, await running.work(trx));
        running = undefined;
        return done;
      },
    );
    for (const one of group) one.resolve(results.get(one));
  } catch (error) {
    // If the commit itself failed, it may have gone through, so nothing is run again.
    if (!running) return group.forEach((one) => one.reject(error));
    // Running each transaction's own work shows whose error it was.
    if (running === 'batches')
      return commitTogether(
        store,
        group.map((one) => ({ ...one, batch: undefined })),
      );
    running.reject(error);
    const others = group.filter((one) => one !== running);
    if (others.length > 0) await commitTogether(store, others);
  }
}

async function writeBatches(trx: Store, group: Waiting[]): Promise<Map<Waiting, unknown>> {
  const done = new Map<Waiting, unknown>();
  for (const writeAll of new Set(group.flatMap(({ batch }) => batch?.writeAll ?? []))) {
    const members = group.filter(({ batch }) => batch?.writeAll === writeAll);
    const items = members.map(({ batch }) => batch?.item);
    const results = await writeAll(trx, items);
    members.forEach((one, n) => done.set(one, results[n]));
  }
  return done;
}
