// Unsubscribe tokens for messages that have no subscription. Each names a person and a scope.
//
// A token is "p", the id of its row, a key and a signature. The row holds the person's id only as a hash (`person`)
// and encrypted under that key (`sealed`). So the row needs neither the log nor the secret, and it names
// nobody. The signature tells a forgotten person's token from a mistyped one.

import { createCipheriv, createDecipheriv, createHmac } from 'node:crypto';
import type { Subscriber } from '../../core/campaign/context';
import { campaignOfScope, campaignScope } from '../../core/consent';
import { randomHex } from '../../core/random';
import type { Store } from '../store';
import { hashOf, personHash } from './suppressions';

/** The person and the campaign that an unsubscribe link is for. */
export interface Linked {
  subscriber: Pick<Subscriber, 'id' | 'locale'>;
  campaign: string;
  topic?: string;
  transactional: boolean;
}

const TOKEN = /^p(?<id>[\da-f]{24})(?<key>[\da-f]{32})[\da-f]{8}$/;
const CIPHER = 'aes-128-gcm';
const TAG_BYTES = 16;

function keyOf({ salt }: Store, id: string, subscriberId: string): Buffer {
  return createHmac('sha256', salt).update(`person token ${id} ${subscriberId}`).digest().subarray(0, 16);
}

function tokenOf(store: Store, id: string, key: string): string {
  return `p${id}${key}${hashOf(store, `token ${id}${key}`).slice(0, 8)}`;
}

/** Each key encrypts one text only, so the row's id serves as the nonce. */
function seal(id: string, key: Buffer, subscriberId: string): string {
  const cipher = createCipheriv(CIPHER, key, Buffer.from(id, 'hex'));
  return Buffer.concat([cipher.update(subscriberId), cipher.final(), cipher.getAuthTag()]).toString('hex');
}

/** Undefined if the key is wrong. */
function unseal(id: string, key: Buffer, sealed: string): string | undefined {
  const bytes = Buffer.from(sealed, 'hex');
  const cipher = createDecipheriv(CIPHER, key, Buffer.from(id, 'hex')).setAuthTag(bytes.subarray(-TAG_BYTES));
  try {
    return Buffer.concat([cipher.update(bytes.subarray(0, -TAG_BYTES)), cipher.final()]).toString();
  } catch {
    return undefined;
  }
}

/** Each person's token for a campaign, by subscriber id. It makes those that are missing, in one statement. */
export async function personTokens(
  store: Store,
  { campaign, topic, transactional }: Omit<Linked, 'subscriber'>,
  people: Linked['subscriber'][],
): Promise<Map<string, string>> {
  if (people.length === 0) return new Map();
  const scope = campaignScope(campaign);
  const byHash = new Map(people.map((person) => [personHash(store, person.id), person]));
  const newKeys = new Map<string, Buffer>();
  const values = [...byHash].map(([person, { id: subscriberId, locale = null }]) => {
    const id = randomHex(12);
    const key = keyOf(store, id, subscriberId);
    newKeys.set(id, key);
    return {
      person,
      scope,
      id,
      sealed: seal(id, key, subscriberId),
      transactional: Number(transactional),
      topic: topic ?? null,
      locale,
    };
  });
  const rows = await store.db
    .insertInto('slowdrip_person_tokens')
    // In one order, so that two such statements cannot deadlock.
    .values(values.sort((a, b) => (a.person < b.person ? -1 : 1)))
    .onConflict((conflict) =>
      conflict.columns(['person', 'scope']).doUpdateSet((eb) => ({
        transactional: eb.ref('excluded.transactional'),
        topic: eb.ref('excluded.topic'),
        locale: eb.ref('excluded.locale'),
      })),
    )
    .returning(['person', 'id'])
    .execute();
  return new Map(
    rows.map(({ person, id }) => {
      const subscriberId = byHash.get(person)?.id ?? '';
      const key = newKeys.get(id) ?? keyOf(store, id, subscriberId);
      return [subscriberId, tokenOf(store, id, key.toString('hex'))];
    }),
  );
}

/** Undefined for a token of another shape, or a false one. */
export async function readPersonToken(
  store: Store,
  token: string,
): Promise<Linked | 'forgotten' | undefined> {
  const { id, key } = TOKEN.exec(token)?.groups ?? {};
  if (id === undefined || key === undefined || token !== tokenOf(store, id, key)) return undefined;
  const row = await store.db
    .selectFrom('slowdrip_person_tokens')
    .selectAll()
    .where('id', '=', id)
    .executeTakeFirst();
  if (!row) return 'forgotten';
  const subscriberId = unseal(id, Buffer.from(key, 'hex'), row.sealed);
  if (subscriberId === undefined) return undefined;
  return {
    subscriber: { id: subscriberId, locale: row.locale ?? undefined },
    campaign: campaignOfScope(row.scope) ?? '',
    topic: row.topic ?? undefined,
    transactional: row.transactional === 1,
  };
}

/** The campaigns and broadcasts for which a person has a token. */
export async function campaignsLinkedTo(store: Store, ids: string[]): Promise<Omit<Linked, 'subscriber'>[]> {
  const rows = await store.db
    .selectFrom('slowdrip_person_tokens')
    .select(['scope', 'transactional'])
    .where(
      'person',
      'in',
      ids.map((id) => personHash(store, id)),
    )
    .orderBy('scope')
    .execute();
  return rows.map((row) => ({
    campaign: campaignOfScope(row.scope) ?? '',
    transactional: row.transactional === 1,
  }));
}

export async function erasePersonTokens(store: Store, ids: string[]): Promise<void> {
  await store.db
    .deleteFrom('slowdrip_person_tokens')
    .where(
      'person',
      'in',
      ids.map((id) => personHash(store, id)),
    )
    .execute();
}
