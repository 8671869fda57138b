// What became of a drip's messages after they were sent: delivery reports, clicks and opens.
import { sql } from 'kysely';
import type { Store } from '../store';
import { anyOf, countByName, countEach, type Sql } from './counting';
import { type Drips, ofDrips } from './stats';

/** The values of `delivery` that each figure counts. All but the first of each are Twilio's. */
export const DELIVERIES = {
  delivered: ['delivered', 'read'],
  bounced: ['bounced', 'undelivered', 'failed'],
  complained: ['complained'],
};

const FIGURES = ['delivered', 'bounced', 'complained', 'clicked', 'opened'] as const;

export type Engagement = Record<(typeof FIGURES)[number], number>;

/** Counts messages. A message counts once however often it was clicked, and only under its latest report. */
export function countEngagement(store: Store, of: Drips): Promise<Engagement> {
  return countByName(store, FIGURES, (figure) => {
    if (figure === 'opened') return sql`select count(*) from slowdrip_opens where ${ofDrips(of)}`;
    if (figure === 'clicked') return countVisited(of, 0);
    return sql`select count(*) from slowdrip_messages
      where ${ofDrips(of)} and delivery in ${anyOf(DELIVERIES[figure])}`;
  });
}

/** How many messages had a link followed by a scanner or a preview. */
export async function countScanned(store: Store, of: Drips): Promise<number> {
  const [scanned = 0] = await countEach(store, [countVisited(of, 1)]);
  return scanned;
}

/** SQLite reads this subquery in the order of an index, where `count(distinct)` would sort. */
function countVisited(of: Drips, scanner: 0 | 1): Sql {
  return sql`select count(*) from (
    select distinct message_id from slowdrip_clicks where scanner = ${scanner} and ${ofDrips(of)}) as visited`;
}

export interface ClickedLink {
  url: string;
  /** In how many messages a person clicked it. */
  clicked: number;
}

export async function topLinks({ db }: Store, of: Drips, limit: number): Promise<ClickedLink[]> {
  const { rows } = await sql<ClickedLink>`
    select url, count(distinct message_id) as clicked from slowdrip_clicks
    where scanner = 0 and ${ofDrips(of)}
    group by url order by clicked desc, url limit ${limit}`.execute(db);
  return rows;
}

/** All the visits to one link of one message, by people or else by scanners. */
export interface Visits {
  messageId: string;
  url: string;
  scanner: number;
  times: number;
  firstAt: number;
}

export function visitsTo({ db }: Store, messageIds: string[]): Promise<Visits[]> {
  return db
    .selectFrom('slowdrip_clicks')
    .select(['message_id as messageId', 'url', 'scanner'])
    .select([db.fn.countAll<number>().as('times'), db.fn.min<number>('clicked_at').as('firstAt')])
    .where(sql<boolean>`message_id in ${anyOf(messageIds)}`)
    .groupBy(['message_id', 'url', 'scanner'])
    .orderBy('firstAt')
    .execute();
}
