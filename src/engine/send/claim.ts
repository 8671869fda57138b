// Gets a rendered message ready to be handed over. It waits in line for a turn (pacing.ts) under its channel's limit and
// its transport's pace (transport-pace.ts), and is then claimed with any others that share its request (request.ts).

import type { TransportTraits } from '../../channels/channel';
import type { Pace } from '../../core/message/pace-rules';
import { findMessage } from '../../store/log/messages';
import { isInterrupted, type Runtime } from '../runtime';
import { awaitsRepeat, type Key, keyToRepeat, partsOfShared } from './keys';
import type { Outgoing } from './outgoing';
import { lineFor, type Ticket, type Turn } from './pacing';
import type { Rendered } from './render';
import { type Claimed, claimRequest, type Ready, type Tried } from './request';
import { paceOfTransport } from './transport-pace';

export type Refused =
  | Exclude<Tried, { result: 'claimed' | 'early' | 'taken' }>
  /** `why` is for a message whose repeat cannot be made. */
  | { result: 'taken'; why?: string };

/** What a message brings to a further turn in the same attempt. */
export interface Queueing {
  /** When it first asked for a turn. */
  since: number;
  alone?: boolean;
}

/** The message is one of a shared request whose answer was lost, and can go only in its repeat (repeat.ts). */
interface InLostRequest {
  result: 'in-lost-request';
  key: string;
}

export async function claim(
  runtime: Runtime,
  outgoing: Outgoing,
  rendered: Rendered,
  { since, alone }: Queueing,
): Promise<Claimed | Refused | InLostRequest> {
  const traits = await runtime.channels.traitsOf(rendered.message);
  const row = traits.idempotent ? await findMessage(runtime.store, outgoing.entry.id) : undefined;
  let repeats: Key | undefined;
  if (row && !['scheduled', 'retrying', 'skipped'].includes(row.status)) return { result: 'taken' };
  if (row && awaitsRepeat(row)) {
    repeats = keyToRepeat(row, traits, runtime.now());
    if (!repeats) return { result: 'taken' };
    if (partsOfShared(repeats.idempotency_key))
      return { result: 'in-lost-request', key: repeats.idempotency_key! };
  }
  // A refusal would leave a message that may have gone waiting for a repeat, which the others in its request do not need.
  const sharing = alone || row?.may_have_gone ? undefined : traits.sharing;
  const [tried] = await claimInTurn(
    [{ runtime, outgoing, rendered, repeats, hasSpentQuota: !!repeats && row!.uncertain_attempts > 0 }],
    { ...traits, sharing },
    since,
  );
  return tried!;
}

interface Party extends Ticket {
  members: Ready[];
}

/** The claims of each turn, which the first of its tickets to wake makes for them all. */
const claimsOfTurns = new WeakMap<Turn<Party>, Promise<Tried[]>>();

/** Waits for a turn, and claims `members` in it. They are one message, or all those of a request that is repeated. */
export async function claimInTurn(
  members: Ready[],
  traits: TransportTraits,
  since: number,
): Promise<(Claimed | Refused)[]> {
  const [{ runtime, outgoing }] = members as [Ready];
  const { entry, priority } = outgoing;
  const perSecond = runtime.settings.limits[entry.channel]?.perSecond;
  const limit = perSecond ? { name: `turn:${entry.channel}`, perSecond } : undefined;
  const own = await paceOfTransport(runtime, traits);
  const party = { runtime, priority, since, members, sharing: sharingFor(outgoing, traits, own, limit) };
  let pace: Pace | undefined =
    own && (party.sharing || !limit || own.perSecond < limit.perSecond) ? own : limit;

  for (;;) {
    const line = pace && lineFor(runtime, pace);
    const turn = line ? await line.wait(party) : { tickets: [party], waited: false };
    if (!turn) {
      const until = line!.comeBackAt(entry, party);
      return members.map(() =>
        isInterrupted(runtime) ? { result: 'stale' } : { result: 'limited', until, reason: 'rate limit' },
      );
    }
    const everyone = turn.tickets.flatMap((ticket) => ticket.members);
    const isFirst = !claimsOfTurns.has(turn);
    if (isFirst)
      claimsOfTurns.set(
        turn,
        claimRequest(everyone, traits, { limit, waited: turn.waited && pace?.name === own?.name }),
      );
    const all = await claimsOfTurns.get(turn)!;
    const tried = members.map((member) => all[everyone.indexOf(member)]!);

    // Another process may have taken the turn. A turn that nobody used is free for the next in line.
    const early = all.find((one) => one.result === 'early');
    if (early && !party.sharing) pace = early.pace;
    if (isFirst && !all.some(({ result }) => result === 'claimed') && pace)
      lineFor(runtime, pace).nextTurnAt(runtime.now() + Math.ceil(early?.wait ?? 0));
    if (!tried.some(({ result }) => result === 'early')) return tried as (Claimed | Refused)[];
  }
}

/** Which messages this one may share a request with, and how many. Under a limit, a request takes a turn's worth. */
function sharingFor(
  { retry }: Outgoing,
  { sharing }: TransportTraits,
  own: Pace | undefined,
  limit: Pace | undefined,
): Ticket['sharing'] {
  if (!sharing || !own) return undefined;
  const most = Math.min(sharing.most, Math.ceil((limit?.perSecond ?? Infinity) / own.perSecond));
  // A message that has only one attempt, as from `deliverNow`, could never be in a repeat.
  return most > 1 ? { most, group: `${own.name} ${sharing.group} ${retry.giveUpAfter > 0}` } : undefined;
}
