// The sender's health, across every campaign: rates against the providers' limits, failures and breakers.
import { html } from 'hono/html';
import { type Health, healthOf } from '../../../client/stats/health';
import { type Harm, HARMS, PROVIDER_LIMITS, standingOf } from '../../../core/results/limits';
import { percent } from '../../../core/results/wording';
import type { Markup } from '../../responses';
import { rateChart } from '../charts';
import { card, counted, empty, figure, heading, period, table } from '../parts';
import type { PageContext, Screen } from '../view';

const TITLES: Record<Harm, string> = { bounces: 'Hard bounces', complaints: 'Complaints' };
const TONES = { 'within limits': 'sent', 'may be reviewed': 'uncertain', 'may be stopped': 'failed' };

export async function healthPage({ runtime, query }: PageContext): Promise<Screen> {
  const { days, periodTabs } = period(query);
  const health = await healthOf(runtime, days);
  const about = `${counted(health.sent, 'email')} sent in ${days} days, by day of sending in UTC`;
  return {
    title: 'Sender health',
    section: 'health',
    content: html`${heading('Sender health', about, periodTabs)}
      ${
        health.sent > 0 &&
        health.reported === 0 &&
        html`<p class="notice uncertain">
          No delivery report has come for any of these emails, so the true rates may be higher. Set up your
          provider's webhook, or a mailbox for bounces.
        </p>`
      }
      <div class="split even">${HARMS.map((harm) => rateCard(harm, health))}</div>
      ${causesCard(health)}`,
  };
}

function rateCard(harm: Harm, health: Health): Markup {
  const { review, stop } = PROVIDER_LIMITS[harm];
  const standing = ({ sent, [harm]: count }: Health['days'][number] | Health): keyof typeof TONES =>
    standingOf(harm, count / Math.max(sent, 1));
  const chart = rateChart(
    health.days.map((day) => ({
      date: day.date,
      count: day[harm],
      of: day.sent,
      tone: TONES[standing(day)],
    })),
    `${TITLES[harm]}, as a share of each day's emails`,
    [
      { value: review, label: `Providers review from ${percent(review)}`, tone: 'uncertain' },
      { value: stop, label: `and may stop mail from ${percent(stop)}`, tone: 'failed' },
    ],
  );
  return card(
    TITLES[harm],
    html`<p>
        <span class="large">${health.sent > 0 ? percent(health[harm] / health.sent, 2) : '–'}</span>
        <span class="faint">${figure(health[harm])} of ${figure(health.sent)}</span>
      </p>
      ${chart}`,
    health.reported > 0 && html`<span class="badge ${TONES[standing(health)]}">${standing(health)}</span>`,
  );
}

function causesCard({ causes }: Health): Markup {
  const list = table(causes, [
    {
      title: 'Cause',
      cell: ({ reason }) => html`<span class="cause">${reason ?? 'No reason was given'}</span>`,
    },
    {
      title: 'Outcome',
      cell: ({ outcome, channel, code }) => html`${outcome}<small>${channel} ${code}</small>`,
    },
    { title: 'Messages', kind: 'figure', cell: ({ count }) => figure(count) },
  ]);
  return card('Top causes of failure', causes.length > 0 ? list : empty('Nothing has failed.'));
}
