// The claim: one transaction checks a batch of messages against consent and the limits, and takes the sole right to
// send each one that may go. "Never twice" and "never after no" both rest on it. One message is a batch of one.

import { sql } from 'kysely';
import { type Candidate, mayGo, type Refusal } from '../../core/message/claim-rules';
import { MINUTE } from '../../core/schedule/duration';
import type { Subscription } from '../../core/subscription/subscription';
import { type Contact, subjectsOf } from '../consent/suppressions';
import type { MessageRow } from '../schema';
import { shareCommit } from '../shared-commits';
import { rowOf } from '../sql-lists';
import type { Store } from '../store';
import { saveProgress } from '../subscriptions/subscriptions';
import { quotaLock } from './counters';
import { everyoneIn, readFacts } from './facts';
import type { Copies } from './inboxes';
import type { LogEntry } from './messages';

/** No attempt lasts this long, so a claim that is still open after this time has been abandoned. */
export const CLAIM_LIFETIME = 15 * MINUTE;

const OWN_COLUMNS = [
  'claim',
  'own_address',
  'body',
  'idempotency_key',
  'repeat_transport',
  'repeat_until',
] as const;

export interface ClaimRequest extends Candidate {
  entry: LogEntry;
  person: Contact;
  copies?: Copies;
  input?: string | null;
  /** `claim` is the id of this attempt. */
  columns: Pick<MessageRow, (typeof OWN_COLUMNS)[number]> & { claim: string };
  /** The subscription to save in the same transaction. If it has changed since it was read, the claim is `stale`. */
  subscription?: Subscription;
  /** One object for all the messages that are to share a request. */
  sharing?: Sharing;
  now: () => number;
  /** Asked once the locks are held, which may take a while. If it says no, the claim is `stale`. */
  isWanted: () => boolean;
}

export interface Sharing {
  /** The request's idempotency key, which depends on the messages that turn out to be in it. */
  keyOf(members: { id: string; leaveOut: string[] }[]): string;
}

export type Claim =
  | { result: 'claimed'; leaveOut: string[]; key?: string | null; subscription?: Subscription }
  /** Another attempt has had the message, or it may have gone under another idempotency key. */
  | { result: 'taken' }
  | Refusal;

/** Claims the messages of one request, in one commit with the claims and settlements that are ready at the same moment. */
export function claimWithOthers(store: Store, requests: ClaimRequest[]): Promise<Claim[]> {
  // An opt-out takes the same locks, so a claim comes wholly before it or sees it.
  const locks = requests.flatMap((request) => [
    ...subjectsOf(everyoneIn(request)),
    ...request.paces.map(({ name }) => name),
    ...(request.perDay ? [quotaLock(request.entry.channel)] : []),
  ]);
  return shareCommit(store, locks, claimLists, requests);
}

async function claimLists(trx: Store, lists: ClaimRequest[][]): Promise<Claim[][]> {
  const claims = await claim(trx, lists.flat());
  return lists.map(({ length }) => claims.splice(0, length));
}

async function claim(trx: Store, requests: ClaimRequest[]): Promise<Claim[]> {
  const batch = await readFacts(trx, requests);
  const going = new Map<string, Going>();

  async function judge(request: ClaimRequest): Promise<Claim> {
    const facts = batch.factsOf(request);
    if (!request.isWanted() || batch.hasChanged(request)) return { result: 'stale' };
    const answer = mayGo(request, facts);
    if (answer.result !== 'go') return answer;
    // The write would refuse it too, but by then a shared request's key has counted it.
    if (going.has(request.entry.id) || batch.isTaken(request)) return { result: 'taken' };
    const subscription = request.subscription && (await saveProgress(trx, request.subscription));
    if (request.subscription && !subscription) return { result: 'stale' };
    batch.count(request, facts.now);
    going.set(request.entry.id, { id: request.entry.id, request, leaveOut: answer.leaveOut, now: facts.now });
    return { result: 'claimed', leaveOut: answer.leaveOut, subscription };
  }

  const claims: Claim[] = [];
  for (const request of requests) claims.push(await judge(request));
  if (going.size === 0) return claims;
  const granted = await writeClaims(trx, rowsOf([...going.values()]));
  await batch.saveCounters(requests.filter(({ columns }) => granted.has(columns.claim)));
  return requests.map(({ columns }, index) => {
    const judged = claims[index]!;
    if (judged.result !== 'claimed') return judged;
    return granted.has(columns.claim) ? { ...judged, key: granted.get(columns.claim) } : { result: 'taken' };
  });
}

interface Going {
  id: string;
  request: ClaimRequest;
  leaveOut: string[];
  now: number;
}

type ClaimedRow = ReturnType<typeof claimedRow>;

function rowsOf(going: Going[]): ClaimedRow[] {
  const shared = [...new Set(going.map(({ request }) => request.sharing))];
  const keys = new Map(
    shared.map((sharing) => [
      sharing,
      sharing?.keyOf(going.filter(({ request }) => request.sharing === sharing)),
    ]),
  );
  return going.map((one) => claimedRow(one, keys.get(one.request.sharing)));
}

function claimedRow(
  { request: { entry, columns, recipients }, leaveOut, now }: Going,
  sharedKey: string | undefined,
) {
  return {
    ...entry,
    ...columns,
    idempotency_key: sharedKey ?? columns.idempotency_key,
    status: 'sending' as const,
    recipients: JSON.stringify(recipients.filter((address) => !leaveOut.includes(address))),
    failed_attempts: 0,
    claimed_at: now,
    created_at: now,
    updated_at: now,
    check_at: now + CLAIM_LIFETIME,
  };
}

const CLAIMED_COLUMNS = [
  ...OWN_COLUMNS,
  ...(['status', 'reason', 'sender', 'channel', 'marketing', 'recipients'] as const),
  ...(['claimed_at', 'updated_at', 'check_at'] as const),
];

/** Returns the claims that were written, with their keys. A row that is claimed, or may have been sent, is left as it is. */
async function writeClaims({ db }: Store, rows: ClaimedRow[]): Promise<Map<string | null, string | null>> {
  const columns = Object.keys(rows[0]!) as (keyof ClaimedRow)[];
  const written = await sql<Pick<MessageRow, 'claim' | 'idempotency_key'>>`
    insert into slowdrip_messages (${sql.raw(columns.join(', '))})
    values ${sql.join(rows.map((row) => rowOf(columns.map((name) => row[name]))))}
    on conflict (id) do update set ${FROM_NEW_ROW} where ${IS_FREE}
    returning claim, idempotency_key`.execute(db);
  return new Map(written.rows.map((row) => [row.claim, row.idempotency_key]));
}

const FROM_NEW_ROW = sql.raw(CLAIMED_COLUMNS.map((name) => `${name} = excluded.${name}`).join(', '));

// A skipped drip may be claimed again, as after a resubscribe. A repeat must keep its idempotency key.
const IS_FREE = sql<boolean>`
  (slowdrip_messages.status in ('scheduled', 'retrying')
    or (slowdrip_messages.status = 'skipped' and excluded.sender = 'subscription'))
  and (slowdrip_messages.may_have_gone = 0 or slowdrip_messages.idempotency_key is null
    or slowdrip_messages.idempotency_key = excluded.idempotency_key)`;
