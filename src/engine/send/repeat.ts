// Repeats a shared request whose answer was lost. Its messages may belong to many workflows, and the first to come back
// makes the repeat for all: it loads, guards and renders each again, and claims them together under their key (keys.ts).
// The others then find their outcome in the log. If one of them may no longer go, or has changed, no request is made.

import { hasCode } from '../../core/errors';
import { PRIORITIES } from '../../core/message/claim-rules';
import { openingFor } from '../../core/schedule/window';
import { openUnderKey } from '../../store/log/settle';
import type { MessageRow } from '../../store/schema';
import type { Runtime } from '../runtime';
import { holdBack } from './apply-verdicts';
import { heldByBreaker } from './breaker';
import { claimInTurn, type Refused } from './claim';
import { guard } from './guard';
import { awaitsRepeat, keyToRepeat, partsOfShared } from './keys';
import type { Outgoing, Result } from './outgoing';
import { type Again, record, recordError } from './record';
import { resultOfEarlierClaim } from './recovery';
import { render } from './render';
import type { Ready } from './request';
import { loadRow } from './sources';

/** What became of each message, or what holds them all back. */
type Repeated = Map<string, Result | Again> | Refused | Extract<Result, { result: 'waiting' }>;

const FORBIDDEN: Refused = {
  result: 'taken',
  why: 'a message in the same request has changed or been stopped',
};

/** This process's repeats, by key. Messages that come back together wait for the same one. */
const underWay = new Map<string, Promise<Repeated>>();

export async function repeatRequest(
  runtime: Runtime,
  outgoing: Outgoing,
  key: string,
): Promise<Result | Again> {
  if (!underWay.has(key))
    underWay.set(
      key,
      repeat(runtime, key).finally(() => underWay.delete(key)),
    );
  let repeated: Repeated;
  try {
    repeated = await underWay.get(key)!;
  } catch (error) {
    if (hasCode(error, 'store-unavailable')) throw error;
    return recordError(runtime, outgoing, error);
  }
  if (repeated instanceof Map) return repeated.get(outgoing.entry.id) ?? { result: 'stale' };
  return repeated.result === 'waiting' ? repeated : holdBack(runtime, outgoing, repeated);
}

async function repeat(runtime: Runtime, key: string): Promise<Repeated> {
  // After a crash, the claims of the workflows that have yet to come back are still open.
  for (const { id, status } of await openUnderKey(runtime.store, key)) {
    const earlier = status === 'sending' ? await resultOfEarlierClaim(runtime, id, undefined) : undefined;
    if (earlier?.result === 'waiting') return earlier;
  }
  const rows = (await openUnderKey(runtime.store, key)).filter(awaitsRepeat);
  if (rows.length !== partsOfShared(key)?.size) return FORBIDDEN;
  const held = await heldByBreaker(runtime, rows[0]?.repeat_transport ?? '');
  if (held) return held;

  // The breaker knows a request by its first message, so every repeat has the same one first.
  const members: Ready[] = [];
  for (const row of rows.sort((a, b) => (a.id < b.id ? -1 : 1))) {
    const member = await readyAgain(runtime, row);
    if (!member) return FORBIDDEN;
    members.push(member);
  }
  members.sort((a, b) => PRIORITIES.indexOf(a.outgoing.priority) - PRIORITIES.indexOf(b.outgoing.priority));
  const traits = await runtime.channels.traitsOf(members[0]!.rendered.message);
  const tried = await claimInTurn(members, { ...traits, sharing: undefined }, runtime.now());

  const results = new Map<string, Result | Again>();
  await Promise.all(
    tried.map(async (claimed, index) => {
      if (claimed.result !== 'claimed') return;
      const { outgoing } = members[index]!;
      results.set(outgoing.entry.id, await record(runtime, outgoing, claimed, await claimed.deliver()));
    }),
  );
  if (results.size > 0) return results;
  const passing = tried.find(
    ({ result }) => result === 'stale' || result === 'limited' || result === 'breaker-open',
  );
  return (passing as Refused | undefined) ?? FORBIDDEN;
}

/** Undefined if the message may no longer go as it did. */
async function readyAgain(runtime: Runtime, row: MessageRow): Promise<Ready | undefined> {
  const outgoing = await loadRow(runtime, row);
  if (!outgoing || hasWindowClosed(outgoing, row.claimed_at ?? 0, runtime.now())) return undefined;
  const rendered = (await guard(outgoing)) ?? (await render(runtime, outgoing));
  if ('verdict' in rendered) return undefined;
  const repeats = keyToRepeat(row, await runtime.channels.traitsOf(rendered.message), runtime.now());
  return (
    repeats && {
      runtime,
      outgoing: { ...outgoing, input: row.input },
      rendered,
      repeats,
      hasSpentQuota: true,
    }
  );
}

/** A message that was sent outside its window, as by `sendNow`, is not held to it. */
function hasWindowClosed({ window, context, campaign }: Outgoing, claimedAt: number, now: number): boolean {
  const isOpenAt = (time: number): boolean =>
    openingFor(window, context.subscriber, campaign.timeZone, time).opens <= time;
  return isOpenAt(claimedAt) && !isOpenAt(now);
}
