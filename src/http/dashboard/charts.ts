import { html } from 'hono/html';
import type { Markup } from '../responses';
import { sum, type Summary } from './figures';
import { counted, figure } from './parts';

const share = (n: number, whole: number): string => `${((100 * n) / Math.max(whole, 1)).toFixed(2)}%`;

const shortDate = (date: string): string =>
  new Date(date).toLocaleDateString('en', { month: 'short', day: 'numeric', timeZone: 'UTC' });

/** Parts of `whole` end to end, by the name of their colour. The figures stand beside it, so it is not read out. */
export function bar(parts: Record<string, number>, whole: number, look = ''): Markup {
  const drawn = Object.entries(parts).filter(([, n]) => n > 0);
  return html`<div class="bar ${look}" aria-hidden="true">
    ${drawn.map(([name, n]) => html`<i class="${name}" style="width:${share(n, whole)}"></i>`)}
  </div>`;
}

export function legend(labels: Record<string, string>): Markup {
  const keys = Object.entries(labels).map(
    ([name, label]) => html`<span><i class="${name}"></i>${label}</span>`,
  );
  return html`<div class="legend" aria-hidden="true">${keys}</div>`;
}

function columns(days: Summary['days'], top: number): Markup {
  const total = counted(sum(days.map(({ sent }) => sent)), 'message');
  const column = ({ date, sent }: Summary['days'][number]): Markup =>
    html`<span title="${shortDate(date)}: ${figure(sent)}"
      >${sent > 0 && html`<i style="height:${share(sent, top)}"></i>`}</span
    >`;
  return html`<div class="columns" role="img" aria-label="${total} sent in ${days.length} days">
    ${days.map(column)}
  </div>`;
}

const busiest = (days: Summary['days']): number => Math.max(...days.map(({ sent }) => sent));

export function sparkline(days: Summary['days']): Markup {
  return columns(days, busiest(days));
}

/** A round number, no less than `n`, whose half is whole. */
function roundUp(n: number): number {
  const unit = 2 * 10 ** Math.floor(Math.log10(Math.max(n / 4, 1)));
  return Math.max(1, Math.ceil(n / unit)) * unit;
}

export function dailyChart(days: Summary['days']): Markup {
  const top = roundUp(busiest(days));
  const marked = [days[0], days[Math.floor(days.length / 2)], days.at(-1)];
  return html`<div class="plot">
      <div class="scale" aria-hidden="true">
        ${[top, top / 2, 0].map((n) => html`<span>${figure(n)}</span>`)}
      </div>
      ${columns(days, top)}
      <div class="dates" aria-hidden="true">
        ${marked.map((day) => day && html`<span>${shortDate(day.date)}</span>`)}
      </div>
    </div>
    <details class="more">
      <summary>Figures by day</summary>
      <dl class="days">
        ${days.map(
          ({ date, sent }) =>
            html`<div>
              <dt>${shortDate(date)}</dt>
              <dd>${figure(sent)}</dd>
            </div>`,
        )}
      </dl>
    </details>`;
}
