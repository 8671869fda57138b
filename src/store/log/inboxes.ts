// Reads what has gone to the people of a batch, and to their inboxes, for the claim. Two people may share an inbox, and
// it still gets one copy of a message, and no more than the frequency cap allows. People who share a phone each get
// their texts.

import { sql } from 'kysely';
import type { Candidate } from '../../core/message/claim-rules';
import { isOpen, type State } from '../../core/subscription/contract';
import type { MessageRow } from '../schema';
import { listOf } from '../sql-lists';
import type { Store } from '../store';
import type { LogEntry } from './messages';

/** What counts as a copy of a message: one with the same campaign, key and occurrence, and one of these drip ids. */
export interface Copies {
  names: readonly string[];
  /** For a run that may follow another: a copy from before this time does not count, if its subscription is over. */
  since?: number;
  /** For a digest: each of the person's own carries other events, so only someone else's counts. */
  ofOthersOnly?: boolean;
}

export interface Asking {
  entry: LogEntry;
  columns: Pick<MessageRow, 'own_address'>;
  copies?: Copies;
  cap?: Candidate['cap'];
}

const COLUMNS = [
  'id',
  'subscriber_id',
  'own_address',
  'campaign',
  'key',
  'drip',
  'occurrence',
  'marketing',
  'claimed_at',
] as const;

/** A message that has gone, may have gone or is going. `state` is its subscription's. */
export type Gone = Pick<MessageRow, (typeof COLUMNS)[number]> & { state: State | null };

const inboxOf = ({ entry, columns }: Asking): string[] =>
  entry.channel === 'email' && columns.own_address !== null ? [columns.own_address] : [];

// Each `|| ''` and `+ 0` keeps a column's index out of the plan, so that the one by person or by address is used.
const GONE = sql.raw(`select ${COLUMNS.join(', ')},
    (select state from slowdrip_subscriptions where id = slowdrip_messages.subscription_id) as state
  from slowdrip_messages
  where (status || '' in ('sending', 'sent', 'uncertain') or (may_have_gone = 1 and status || '' in ('scheduled', 'retrying')))`);

export async function readGone({ db }: Store, requests: Asking[], now: number): Promise<Gone[]> {
  const single = requests.filter((request) => request.copies && inboxOf(request).length > 0);
  const capped = requests.filter(({ cap }) => cap);
  const selects = [];
  if (single.length > 0)
    selects.push(sql`${GONE} and own_address in ${listOf(single.flatMap(inboxOf))}
      and campaign || '' in ${listOf(single.map(({ entry }) => entry.campaign))}
      and coalesce(key, '') in ${listOf(single.map(({ entry }) => entry.key ?? ''))}
      and occurrence in ${listOf(single.map(({ entry }) => entry.occurrence))}`);
  if (capped.length > 0) {
    const since = now - Math.max(...capped.map(({ cap }) => cap?.per ?? 0));
    const marketed = sql`${GONE} and marketing = 1 and claimed_at + 0 > ${since}`;
    selects.push(
      sql`${marketed} and subscriber_id in ${listOf(capped.map(({ entry }) => entry.subscriber_id))}`,
      sql`${marketed} and own_address in ${listOf(capped.flatMap(inboxOf))}`,
    );
  }
  return selects.length > 0 ? (await sql<Gone>`${sql.join(selects, sql` union `)}`.execute(db)).rows : [];
}

export function hasCopy(gone: Gone[], request: Asking): boolean {
  const { entry, copies } = request;
  const [inbox] = inboxOf(request);
  if (!copies || inbox === undefined) return false;
  const isOfThisRun = ({ claimed_at, state }: Gone): boolean =>
    (claimed_at ?? 0) > (copies.since ?? -Infinity) || (state !== null && isOpen(state));
  return gone.some(
    (row) =>
      row.own_address === inbox &&
      row.id !== entry.id &&
      !(copies.ofOthersOnly && row.subscriber_id === entry.subscriber_id) &&
      row.campaign === entry.campaign &&
      row.key === entry.key &&
      row.occurrence === entry.occurrence &&
      copies.names.includes(row.drip) &&
      isOfThisRun(row),
  );
}

export function marketedAt(gone: Gone[], request: Asking): number[] {
  const [inbox] = inboxOf(request);
  const isTheirs = (row: Gone): boolean =>
    row.id !== request.entry.id &&
    (row.subscriber_id === request.entry.subscriber_id || row.own_address === inbox);
  return gone.flatMap((row) => (row.marketing && isTheirs(row) ? (row.claimed_at ?? []) : []));
}
