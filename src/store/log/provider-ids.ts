import type { MessageRow } from '../schema';
import type { Store } from '../store';

/** The sent emails that a provider knows by one of these ids. */
export function emailsByProviderId({ db }: Store, ids: string[]): Promise<MessageRow[]> {
  return db
    .selectFrom('slowdrip_messages')
    .selectAll()
    .where('provider_id', 'in', ids)
    .where('channel', '=', 'email')
    .limit(100)
    .execute();
}
