import { html } from 'hono/html';
import { campaignId } from '../../../client/lookup';
import { STATES } from '../../../core/subscription/contract';
import { OUTCOMES } from '../../../store/reports/stats';
import type { Markup } from '../../responses';
import { bar, dailyChart, legend } from '../charts';
import { type DripFigures, funnelOf, sum, type Summary, summaryOf } from '../figures';
import {
  badge,
  capitalised,
  card,
  type Column,
  counted,
  countLink,
  empty,
  figure,
  heading,
  table,
  tabs,
} from '../parts';
import { choice, link, type Screen, type PageContext } from '../view';

export async function campaignPage({ runtime, query }: PageContext): Promise<Screen> {
  const id = await campaignId(runtime, query.id ?? '');
  const days = choice(query, 'days', ['30', '7', '90']);
  const [summary, funnel] = await Promise.all([summaryOf(runtime, id, Number(days)), funnelOf(runtime, id)]);
  const { name, removed, timeZone, subscriptions } = summary;
  const defined = runtime.settings.campaigns.get(id);
  const tiles = STATES.map(
    (state) =>
      html`<div>
        <dt>${capitalised(state)}</dt>
        <dd>${countLink(subscriptions[state], { page: 'people', campaign: id, state })}</dd>
      </div>`,
  );
  const about = html`<code>${id}</code> ·
    ${defined ? counted(defined.drips.length, 'drip') : 'no longer in the config'}
    ${removed ? badge('removed') : !defined?.enabled && badge('disabled')}`;
  return {
    title: name,
    section: 'campaigns',
    content: html`${heading(name, about, defined && html`<a class="button" href="${link({ page: 'previews', campaign: id })}">Preview messages</a>`)}
      ${card(
        '',
        html`<dl class="tiles">
          <div>
            <dt>Subscriptions</dt>
            <dd>${figure(subscriptions.total)}</dd>
          </div>
          ${tiles}
        </dl>`,
      )}
      ${funnelCard(summary, funnel)}
      <div class="split">
        ${card(
          html`Sends per day <small>${timeZone}</small>`,
          dailyChart(summary.days),
          tabs(
            query,
            'days',
            days,
            ['7', '30', '90'].map((n) => [n, `${n} days`]),
          ),
        )}
        ${waitingCard(summary)}
      </div>`,
  };
}

function funnelCard({ campaign, subscriptions }: Summary, funnel: DripFigures[]): Markup {
  if (funnel.length === 0) return card('Funnel', empty('No drips.'));
  const chart = ({ sent, skipped, failed, uncertain, optedOut }: DripFigures): Markup => {
    // A periodical may have more messages than there are people, and then fills its bar.
    const whole = Math.max(subscriptions.total, sent + skipped + failed + uncertain);
    return html`${bar({ sent, skipped, failed, uncertain }, whole)}${bar({ unsubscribed: optedOut }, whole, 'thin')}`;
  };
  const rows = table(funnel, [
    {
      title: 'Drip',
      cell: ({ drip, channel, periodical }) =>
        html`${drip}<small>${channel ?? 'removed'}${periodical && ', repeats'}</small>`,
    },
    { title: 'Share of subscriptions', kind: 'chart', cell: chart },
    ...OUTCOMES.map((status): Column<DripFigures> => ({
      title: capitalised(status),
      kind: 'figure',
      cell: (row) => countLink(row[status], { page: 'messages', campaign, drip: row.drip, status }),
    })),
    {
      title: 'Opted out',
      kind: 'figure',
      cell: ({ optedOut }) => html`<span class="${optedOut === 0 && 'faint'}">${figure(optedOut)}</span>`,
    },
  ]);
  const early = subscriptions.unsubscribed - sum(funnel.map(({ optedOut }) => optedOut));
  return card(
    'Funnel',
    html`${rows}<small
        >An opt-out counts against the last message that the person was
        sent${early > 0 && `; ${figure(early)} left before any`}. Pruned messages are not counted.</small
      >`,
    legend({
      sent: 'Sent',
      skipped: 'Skipped',
      failed: 'Failed',
      uncertain: 'Uncertain',
      unsubscribed: 'Opted out',
    }),
  );
}

function waitingCard({ campaign, waiting }: Summary): Markup {
  if (waiting.length === 0) return card('Who is waiting', empty('Nobody is waiting.'));
  const most = Math.max(...waiting.map(({ active, paused }) => active + paused));
  const inState = (state: 'active' | 'paused'): Column<Summary['waiting'][number]> => ({
    title: capitalised(state),
    kind: 'figure',
    cell: (row) =>
      countLink(row[state], {
        page: 'people',
        campaign,
        state,
        ...(row.drip === null ? { timed: 'no' } : { drip: row.drip }),
      }),
  });
  return card(
    'Who is waiting',
    table(waiting, [
      { title: 'Next drip', cell: ({ drip }) => drip ?? html`<span class="faint">No time yet</span>` },
      { title: 'Share', kind: 'chart', cell: ({ active, paused }) => bar({ active, paused }, most) },
      inState('active'),
      inState('paused'),
    ]),
  );
}
