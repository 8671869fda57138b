import { type RawBuilder, sql } from 'kysely';
import { campaignOfScope, isAddressScope } from '../../core/consent';
import type { Contact } from '../consent/suppressions';
import { anyOf } from '../reports/counting';
import type { Store } from '../store';
import { IMPORT_SOURCE } from '../subscriptions/enrol-batch';
// Puts an opt-out down to the broadcast's message that led to it. A campaign's are counted from its subscriptions.

interface OptOut {
  contact: Contact;
  scope: string;
  kind?: string;
  source: string;
  /** The campaign or the broadcast whose link was used. */
  linkedFrom?: string;
}

/** Marks the latest message of the broadcast that was left or whose link was used, or else the latest marketing message. */
export async function countOptOut(
  { db }: Store,
  { contact, scope, kind, source, linkedFrom }: OptOut,
): Promise<void> {
  const isText = isAddressScope(scope);
  if (source === IMPORT_SOURCE || (isText && kind !== 'stop')) return;
  const campaign = campaignOfScope(scope) ?? linkedFrom;
  // Each `|| ''` keeps a column's index out of the plan, so that the person's is used.
  let sent = db
    .selectFrom('slowdrip_messages')
    .select('id')
    .where(sentTo(contact))
    .where('marketing', '=', 1)
    .where(sql`status || ''`, 'in', ['sending', 'sent', 'uncertain']);
  if (campaign !== undefined) sent = sent.where(sql`campaign || ''`, '=', campaign);
  if (isText) sent = sent.where('channel', '=', 'sms');
  await db
    .updateTable('slowdrip_messages')
    .set({ opted_out_of: scope })
    .where('id', '=', sent.orderBy('claimed_at', 'desc').limit(1))
    .where('kind', '=', 'broadcast')
    .where('opted_out_of', 'is', null)
    .execute();
}

export async function uncountOptOut({ db }: Store, { contact, scope }: OptOut): Promise<void> {
  await db
    .updateTable('slowdrip_messages')
    .set({ opted_out_of: null })
    .where(sentTo(contact))
    .where(sql`opted_out_of || ''`, '=', scope)
    .execute();
}

function sentTo({ subscriberId, addresses }: Contact): RawBuilder<boolean> {
  return subscriberId === undefined
    ? sql`own_address in ${anyOf(addresses)}`
    : sql`subscriber_id = ${subscriberId}`;
}
