// The config's `exclusive`: lists of campaigns by precedence.

import { z } from 'zod';
import { quoted, SlowdripError } from '../errors';
import { shown } from '../validate';

/** For each campaign, those that come before it in some list. A campaign that nothing comes before has no entry. */
export type Precedence = ReadonlyMap<string, readonly string[]>;

const EXPECTED = "expected lists of campaigns' ids, such as [['dunning', 'onboarding']]";

const isListOfText = (list: unknown): boolean =>
  Array.isArray(list) && list.every((id) => typeof id === 'string');

export const exclusiveSchema = z
  .custom<string[][]>((lists) => Array.isArray(lists) && lists.every(isListOfText), EXPECTED)
  .pipe(z.array(z.array(z.string()).min(2, 'list at least two campaigns')));

export function resolvePrecedence(lists: string[][], campaigns: string[]): Precedence {
  const ahead = new Map<string, string[]>();
  for (const list of lists) {
    for (const [index, id] of list.entries()) {
      if (!campaigns.includes(id)) refuse(`there is no campaign ${shown(id)} (known: ${quoted(campaigns)})`);
      if (list.indexOf(id) < index) refuse(`"${id}" is in one list twice`);
      if (index > 0) ahead.set(id, [...new Set([...(ahead.get(id) ?? []), ...list.slice(0, index)])]);
    }
  }
  const cleared = new Set<string>();
  for (const id of ahead.keys()) refuseCircles(ahead, [id], cleared);
  return ahead;
}

/** Each campaign in `chain` comes before the next. Campaigns in a circle would wait for each other for good. */
function refuseCircles(ahead: Precedence, chain: [string, ...string[]], cleared: Set<string>): void {
  const [first] = chain;
  if (cleared.has(first)) return;
  for (const earlier of ahead.get(first) ?? []) {
    if (chain.includes(earlier)) {
      const circle = [earlier, ...chain.slice(0, chain.indexOf(earlier) + 1)];
      refuse(`the lists put ${circle.map(shown).join(' before ')}; give these campaigns one order`);
    }
    refuseCircles(ahead, [earlier, ...chain], cleared);
  }
  cleared.add(first);
}

function refuse(problem: string): never {
  throw new SlowdripError('invalid-definition', `Config: exclusive: ${problem}`);
}
