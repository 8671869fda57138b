import { html } from 'hono/html';
import { campaignIds, type Summary, summaryOf } from '../../../client/stats/summary';
import { sum } from '../../../core/results/sum';
import { countMessages } from '../../../store/reports/stats';
import { sparkline } from '../charts';
import { badge, card, type Column, counted, countLink, empty, figure, heading, table } from '../parts';
import { link, type Screen, type PageContext } from '../view';

const DAYS = 30;

export async function campaignsPage({ runtime }: PageContext): Promise<Screen> {
  const summaries: Summary[] = [];
  for (const id of await campaignIds(runtime)) summaries.push(await summaryOf(runtime, id, DAYS));
  const troubles = Object.entries(await countMessages(runtime.store, ['failed', 'uncertain', 'retrying']))
    .filter(([, n]) => n > 0)
    .map(
      ([status, n], index) =>
        html`${index > 0 && ' · '}<a href="${link({ page: 'messages', status })}">${figure(n)} ${status}</a>`,
    );

  const inState = (title: string, state: 'active' | 'completed' | 'unsubscribed'): Column<Summary> => ({
    title,
    kind: 'figure',
    cell: ({ campaign, subscriptions }) =>
      countLink(subscriptions[state], { page: 'people', campaign, state }),
  });
  const list = table(summaries, [
    {
      title: 'Campaign',
      cell: ({ campaign, name, removed, subscriptions }) =>
        html`<a href="${link({ page: 'campaign', id: campaign })}">${name}</a> ${removed && badge('removed')}
          <small>${counted(subscriptions.total, 'subscription')}</small>`,
    },
    inState('Active', 'active'),
    inState('Completed', 'completed'),
    inState('Unsubscribed', 'unsubscribed'),
    {
      title: `Sent in ${DAYS} days`,
      kind: 'figure',
      cell: ({ days }) => figure(sum(days.map(({ sent }) => sent))),
    },
    { title: 'Sends per day', kind: 'chart', cell: ({ days }) => sparkline(days) },
  ]);
  return {
    title: 'Campaigns',
    section: 'campaigns',
    content: html`${heading('Campaigns')}
    ${troubles.length > 0 && html`<p class="notice uncertain">Messages to look at: ${troubles}</p>`}
    ${card('', summaries.length > 0 ? list : empty(html`No campaigns yet. Add one with <code>slowdrip generate campaign</code>.`))}`,
  };
}
