// Lets writes that are ready at the same moment share one commit, and so one wait for the disk, and those of one kind
// share a statement too. None of them resolves before that commit, so each is as durable as it would be alone.

import { eventLoopTurns } from './driver';
import type { Store } from './store';

/**
 * Before each commit the event loop turns this often, so that answers which are on their way through the process join
 * in. An idle process takes no time over it. With one turn, a busy worker commits only two claims at a time.
 */
const TURNS_TO_GATHER = 8;

/** Keeps a statement well under the databases' limits on parameters. */
const MOST_IN_A_COMMIT = 200;

/** Writes a batch of items, and gives a result for each. */
type WriteAll<Item, Result> = (trx: Store, items: Item[]) => Promise<Result[]>;

interface Waiting {
  locks: string[];
  writeAll: WriteAll<unknown, unknown>;
  item: unknown;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** A store has a queue here for as long as `drain` is running for it. */
const queues = new WeakMap<Store, Waiting[]>();

/** Writes `item` under `locks`. The write may be rolled back and run again because of another item's error. */
export function shareCommit<Item, Result>(
  store: Store,
  locks: string[],
  writeAll: WriteAll<Item, Result>,
  item: Item,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const waiting = { locks, writeAll: writeAll as Waiting['writeAll'], item, resolve, reject };
    const queue = queues.get(store);
    if (queue) queue.push(waiting);
    else void drain(store, [waiting]);
  });
}

async function drain(store: Store, queue: Waiting[]): Promise<void> {
  queues.set(store, queue);
  while (queue.length > 0) {
    await eventLoopTurns(TURNS_TO_GATHER);
    await commitTogether(store, queue.splice(0, MOST_IN_A_COMMIT));
  }
  queues.delete(store);
}

async function commitTogether(store: Store, group: Waiting[]): Promise<void> {
  const results = new Map<Waiting, unknown>();
  let writing = false;
  try {
    await store.transaction(
      group.flatMap(({ locks }) => locks),
      async (trx) => {
        writing = true;
        for (const writeAll of new Set(group.map((one) => one.writeAll))) {
          const members = group.filter((one) => one.writeAll === writeAll);
          const items = members.map(({ item }) => item);
          for (const [index, result] of (await writeAll(trx, items)).entries())
            results.set(members[index]!, result);
        }
        writing = false;
      },
    );
    for (const one of group) one.resolve(results.get(one));
  } catch (error) {
    // If the commit itself failed, it may have gone through, so nothing is run again.
    if (!writing || group.length === 1) return group.forEach((one) => one.reject(error));
    // Writing each item alone shows whose error it was.
    for (const one of group) await commitTogether(store, [one]);
  }
}
