import type { ImportCounts } from '../import/enrolling';
import type { Staging } from '../import/staging';
import { printable, table } from './terminal';

// What `import` prints, a line at a time, since a list may not fit in memory.

/** How many people a dry run shows, and how many rejected rows a real one does. */
const SHOWN = 20;

function* people(list: Staging, limit = Infinity) {
  for (const { subscriber, data, key, subscribedAt } of list.accepted()) {
    if (limit-- === 0) return;
    const since = subscribedAt === undefined ? undefined : new Date(subscribedAt).toISOString();
    yield { ...subscriber, data, key, subscribedAt: since };
  }
}

export function* rejections(list: Staging, limit: number): Generator<string> {
  let count = 0;
  for (const { row, reason } of list.rejected()) {
    if (count++ === limit) break;
    yield printable(`row ${row}: ${reason}`, true);
  }
  if (count > limit) yield `… and ${list.counts.rejected - limit} more, which --dry-run lists`;
}

export function* dryRunText(list: Staging): Generator<string> {
  const { accepted, rejected } = list.counts;
  const sample = [...people(list, SHOWN)].map((one) => ({ ...one, data: JSON.stringify(one.data) }));
  const fields = (
    ['id', 'email', 'phone', 'name', 'timeZone', 'locale', 'key', 'subscribedAt', 'data'] as const
  ).filter((field) => sample.some((one) => one[field] !== undefined));
  yield table([fields, ...sample.map((one) => fields.map((field) => one[field]))]);
  if (accepted > SHOWN) yield `… and ${accepted - SHOWN} more, which --json lists`;
  yield '';
  yield* rejections(list, Infinity);
  yield `${accepted} usable, ${rejected} rejected. Nobody was subscribed, and opt-outs were not looked up.`;
}

export function* resultText(list: Staging, counts: ImportCounts): Generator<string> {
  const { subscribed, alreadySubscribed, optedOut, finished } = counts;
  yield* rejections(list, SHOWN);
  yield `${subscribed} subscribed, ${alreadySubscribed} already subscribed, ${finished} finished before, ${optedOut} opted out, ${list.counts.rejected} rejected.`;
}

export function* asJson(list: Staging, counts?: ImportCounts): Generator<string> {
  yield '{';
  if (counts) yield* Object.entries(counts).map(([name, count]) => `  "${name}": ${count},`);
  else yield* jsonList('subscribers', people(list), list.counts.accepted, ',');
  yield* jsonList('rejected', list.rejected(), list.counts.rejected, '');
  yield '}';
}

function* jsonList(name: string, items: Iterable<object>, length: number, end: string): Generator<string> {
  yield `  "${name}": [`;
  for (const item of items) yield `    ${JSON.stringify(item)}${--length > 0 ? ',' : ''}`;
  yield `  ]${end}`;
}
