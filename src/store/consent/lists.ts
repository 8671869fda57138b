import type { ExpressionBuilder, ExpressionWrapper, SqlBool } from 'kysely';
import { storedSpellingsOf } from '../../core/message/address';
import { type Page, type PageOptions, pageSize, splitCursor, toPage } from '../paging';
import { findPeople } from '../people/people';
import type { SuppressionChangeRow, SuppressionRow, Tables } from '../schema';
import type { Store } from '../store';
import { type Contact, contactOfPerson, hashesOf, idsIn } from './suppressions';

/**
 * A record that stops messages, such as an opt-out or a bounce. For a forgotten person it has neither id nor address.
 */
export interface Suppression {
  subscriberId?: string;
  address?: string;
  /** `marketing`, `marketing:sms`, `topic:<id>`, `campaign:<id>` or `channel:<name>`. */
  scope: string;
  /** An opt-out is `unsubscribe`, `stop` or `complaint`. The others are `bounce`, `manual` and `pause`. */
  kind: string;
  /** How the suppression was recorded, such as `api`, `cli`, `link` or `twilio`. */
  source: string;
  reason?: string;
  /** For an opt-out from `marketing`: the topics that the person has asked for since, which it does not stop. */
  except?: string[];
  /** ISO 8601, in UTC. */
  at: string;
}

/** A suppression being added or lifted, or an opt-in, whose `kind` is `confirmed` or `unconfirmed`. */
export interface SuppressionChange extends Omit<Suppression, 'except'> {
  change: 'add' | 'lift' | 'opt-in';
  /** What the person was shown, and their IP address, if the application gave them. */
  wording?: string;
  ip?: string;
}

export function toSuppression(row: SuppressionRow | SuppressionChangeRow): Suppression {
  return {
    subscriberId: row.subscriber_id ?? undefined,
    address: row.address ?? undefined,
    scope: row.scope,
    kind: row.kind,
    source: row.source,
    reason: row.reason ?? undefined,
    ...('except_topics' in row && row.except_topics && { except: row.except_topics.split(' ') }),
    at: new Date(row.created_at).toISOString(),
  };
}

/**
 * Lists suppressions, oldest first. With a contact, lists only theirs, found by hash so that a forgotten person's are
 * included.
 */
export async function listSuppressions(
  store: Store,
  { contact, scope, kind, ...page }: PageOptions & { contact?: Contact; scope?: string; kind?: string },
): Promise<Page<Suppression>> {
  const size = pageSize(page);
  let query = store.db.selectFrom('slowdrip_suppressions').selectAll();
  if (contact) {
    const hashes = hashesOf(store, contact);
    // By id too, for an address that was named with the id and is not the person's.
    query = query.where((eb) => eb('hash', 'in', hashes).or('subscriber_id', 'in', ['', ...idsIn(contact)]));
  }
  if (scope !== undefined) query = query.where('scope', '=', scope);
  if (kind !== undefined) query = query.where('kind', '=', kind);
  if (page.after !== undefined) {
    const [time, rest] = splitCursor(page.after);
    const [hash = '', lastKind = '', ...lastScope] = rest.split('.');
    query = query.where((eb) =>
      eb(
        eb.refTuple('created_at', 'hash', 'kind', 'scope'),
        '>',
        eb.tuple(time, hash, lastKind, lastScope.join('.')),
      ),
    );
  }
  const rows = await query
    .orderBy('created_at')
    .orderBy('hash')
    .orderBy('kind')
    .orderBy('scope')
    .limit(size + 1)
    .execute();
  return toPage(rows, size, toSuppression, (row) =>
    [row.created_at, row.hash, row.kind, row.scope].join('.'),
  );
}

/** Matches the rows that name the contact's id or one of its addresses in plain text. */
export function mentioning(contact: Contact) {
  type Table = 'slowdrip_suppressions' | 'slowdrip_suppression_changes';
  const [ids, addresses] = [idsIn(contact), contact.addresses.flatMap(storedSpellingsOf)];
  return (eb: ExpressionBuilder<Tables, Table>): ExpressionWrapper<Tables, Table, SqlBool> =>
    eb.or([
      ...(ids.length === 0 ? [] : [eb('subscriber_id', 'in', ids)]),
      ...(addresses.length === 0 ? [] : [eb('address', 'in', addresses)]),
    ]);
}

/**
 * The changes to a contact's suppressions, oldest first. A person's change is stored under one of their addresses, and
 * is part of the history of each.
 */
export async function changesOf(store: Store, contact: Contact): Promise<SuppressionChange[]> {
  const found = await findPeople(store, { addresses: contact.addresses });
  const sharing = contact.addresses.flatMap((address) => found.whoHad(address));
  const contacts = [contact, ...sharing.map((person) => ({ ...contactOfPerson(person), addresses: [] }))];
  const rows = await store.db
    .selectFrom('slowdrip_suppression_changes')
    .selectAll()
    .where((eb) => eb.or(contacts.map((one) => mentioning(one)(eb))))
    .orderBy('id')
    .execute();
  // A no at a shared address stops the messages of all who share it, but a yes is one person's.
  const ids = idsIn(contact);
  const bearing = rows.filter(
    (row) => row.change !== 'opt-in' || ids.length === 0 || ids.includes(row.subscriber_id ?? ''),
  );
  return bearing.map((row) => ({
    change: row.change,
    ...toSuppression(row),
    wording: row.wording ?? undefined,
    ip: row.ip ?? undefined,
  }));
}
