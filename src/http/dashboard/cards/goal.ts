import { html } from 'hono/html';
import type { GoalDay } from '../../../client/stats/goal';
import type { Goal } from '../../../core/campaign/goal';
import type { Conversions } from '../../../core/results/interval';
import { conversionRate } from '../../../core/results/wording';
import { formatMillis } from '../../../core/schedule/duration';
import type { Markup } from '../../responses';
import { legend, rateChart } from '../charts';
import { card, counted, figure } from '../parts';

/** The goal's rate in all, and for each day's new subscriptions. */
export function goalCard({ event, within }: Goal, total: Conversions, days: GoalDay[]): Markup {
  const rates = days.map(({ date, people, converted, open }) => ({
    date,
    count: converted,
    of: people,
    tone: open ? 'unfinished' : 'sent',
  }));
  return card(
    '',
    html`<div class="answer">
      <div>
        <h2>Goal <code>${event}</code></h2>
        <p class="large">${conversionRate(total)}</p>
        <p class="faint">
          ${figure(total.converted)} of ${counted(total.people, 'subscription')} converted within
          ${formatMillis(within)}
        </p>
      </div>
      <div class="stack">
        <header>
          <small>By day of subscribing</small>${legend({ sent: 'Final', unfinished: 'May still rise' })}
        </header>
        ${rateChart(rates, "The goal's rate, by day of subscribing")}
      </div>
    </div>`,
  );
}
