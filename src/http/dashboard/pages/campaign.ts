// A campaign's page. It leads with the results, and goes on to where its people are.
import { html } from 'hono/html';
import { campaignId } from '../../../client/lookup';
import { lastDays } from '../../../client/stats/days';
import { dripStatsOf, wasHeardOf } from '../../../client/stats/drips';
import { goalByDay } from '../../../client/stats/goal';
import { splitStatsOf } from '../../../client/stats/splits';
import { type Summary, summaryOf } from '../../../client/stats/summary';
import type { ResolvedCampaign } from '../../../core/campaign/resolve';
import { STATES } from '../../../core/subscription/contract';
import type { Runtime } from '../../../engine/runtime';
import type { Markup } from '../../responses';
import { engagementCard } from '../cards/engagement';
import { flowCard } from '../cards/flow';
import { funnelCard } from '../cards/funnel';
import { goalCard } from '../cards/goal';
import { splitCard } from '../cards/split';
import { waitingCard } from '../cards/waiting';
import { sendsChart } from '../charts';
import {
  badge,
  capitalised,
  card,
  type Content,
  counted,
  countLink,
  figure,
  heading,
  period,
  tiles,
} from '../parts';
import { link, type Screen, type PageContext } from '../view';

export async function campaignPage({ runtime, query }: PageContext): Promise<Screen> {
  const id = await campaignId(runtime, query.id ?? '');
  const campaign = runtime.settings.campaigns.get(id);
  const { days, periodTabs } = period(query);
  const [summary, drips] = await Promise.all([summaryOf(runtime, id, days), dripStatsOf(runtime, id)]);
  const [results, engagement, flow] = await Promise.all([
    campaign && resultCards(runtime, campaign, summary),
    (campaign?.goal !== undefined || drips.some(wasHeardOf)) && engagementCard(runtime, id, drips),
    campaign && flowCard(runtime.store, { campaign, summary, drips }),
  ]);
  const about = html`<code>${id}</code> ·
    ${campaign ? counted(campaign.drips.length, 'drip') : 'no longer in the config'}
    ${campaign ? !campaign.enabled && badge('disabled') : badge('removed')}`;
  const controls = html`<div class="row">
    ${periodTabs}
    ${campaign && html`<a class="button" href="${link({ page: 'previews', campaign: id })}">Preview messages</a>`}
  </div>`;
  return {
    title: summary.name,
    section: 'campaigns',
    content: html`${heading(summary.name, about, controls)} ${results} ${engagement} ${statesCard(summary)}
      ${funnelCard(summary, drips)} ${flow}
      <div class="split">
        ${card(html`Sends per day <small>${summary.timeZone}</small>`, sendsChart(summary.days))}
        ${waitingCard(summary)}
      </div>`,
  };
}

async function resultCards(runtime: Runtime, campaign: ResolvedCampaign, summary: Summary): Promise<Content> {
  const { id, goal, timeZone } = campaign;
  const splits = (await splitStatsOf(runtime, campaign)).map((split) => splitCard(split, campaign));
  if (!goal) return splits;
  const shown = lastDays(summary.days.length, runtime.now(), timeZone);
  const { converted, days } = await goalByDay(runtime, id, goal, shown);
  return [goalCard(goal, { people: summary.subscriptions.total, converted }, days), splits];
}

function statesCard({ campaign, subscriptions }: Summary): Markup {
  const states = STATES.map((state): [string, Content] => [
    capitalised(state),
    countLink(subscriptions[state], { page: 'people', campaign, state }),
  ]);
  return card('', tiles([['Subscriptions', figure(subscriptions.total)], ...states]));
}
