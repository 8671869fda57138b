import { html } from 'hono/html';
import type { Suppression } from '../../../store/suppressions';
import type { Markup } from '../../responses';
import { card, empty, heading, pager, personLink, table, time } from '../parts';
import { PAGE_SIZE, type Screen, type View } from '../view';

export function scopeLabel(scope: string): string {
  return scope === 'marketing'
    ? 'All marketing'
    : scope.replace('campaign:', 'Campaign ').replace('channel:', 'All ');
}

export function optOutTable(optOuts: Suppression[], now: number): Markup {
  return table(optOuts, [
    {
      title: 'Who',
      cell: ({ subscriberId, address }) =>
        subscriberId === undefined
          ? (address ?? html`<span class="faint">Forgotten</span>`)
          : html`${personLink(subscriberId, address)}<small
                >${address ? `an address of ${subscriberId}` : 'by id'}</small
              >`,
    },
    { title: 'Out of', cell: ({ scope }) => scopeLabel(scope) },
    { title: 'How', cell: ({ kind, source, reason }) => html`${kind}, by ${source}<small>${reason}</small>` },
    { title: 'When (UTC)', cell: ({ at }) => time(at, now) },
  ]);
}

export async function optOutsPage({ runtime, client, query }: View): Promise<Screen> {
  const { items, next } = await client.suppress.list({ limit: PAGE_SIZE, after: query.after });
  return {
    title: 'Opt-outs',
    section: 'opt-outs',
    content: html`${heading('Opt-outs', 'Unsubscribes, STOPs, bounces and complaints in force, oldest first. Search to check one address.')}
    ${card('', items.length > 0 ? optOutTable(items, runtime.now()) : empty('Nobody has opted out.'))}
    ${pager(query, next)}`,
  };
}
