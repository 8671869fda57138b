import { html, raw } from 'hono/html';
import { findCampaignOrBroadcast, type Settings } from '../config/settings';
import { acceptedLocales, type Language, languageFor, type Wording } from '../core/unsubscribe-page/wording';
import type { Preference, Preferences } from '../store/consent/preferences';
import { styles } from './page-styles';
import { htmlResponse, type Markup } from './responses';

export const ACTIONS = ['unsubscribe', 'resubscribe', 'stop-all', 'resume-all'] as const;
export type Action = (typeof ACTIONS)[number];

export type Headline = 'ask' | 'left' | 'stopped' | 'undone';

interface PageContext extends Preferences {
  headline: Headline;
  /** The campaign that the headline is about. */
  campaign: string;
}

const NOTICE_STATUS = { invalid: 404, forgotten: 200, unavailable: 503 };

/** A page with nothing to press. */
export function noticePage(
  settings: Settings,
  request: Request,
  notice: keyof typeof NOTICE_STATUS,
): Promise<Response> {
  const language = languageOf(settings, request);
  const title = language.wording[`${notice}Title`];
  const content = html`<section>
    <h1>${title}</h1>
    <p>${language.wording[`${notice}Text`]}</p>
  </section>`;
  return htmlResponse(NOTICE_STATUS[notice], layout(settings, language, title, content));
}

export function preferencesPage(
  settings: Settings,
  request: Request,
  locale: string | undefined,
  page: PageContext,
): Promise<Response> {
  const language = languageOf(settings, request, locale);
  const { wording } = language;
  const { headline, campaign, stoppedAll } = page;
  const names = new Map(Object.entries(wording.campaigns ?? {}));
  const nameOf = (id: string): string => names.get(id) ?? findCampaignOrBroadcast(settings, id)?.name ?? id;
  const filled = (text: string): string => text.split('{campaign}').join(nameOf(campaign));
  const title = filled(wording[`${headline}Title`]);

  const blocked = html`<p class="note">${wording.blockedText}</p>`;
  const main = {
    ask: button('unsubscribe', campaign, wording.unsubscribe, 'main'),
    left: button('resubscribe', campaign, wording.undo, 'wide'),
    stopped: page.complained ? blocked : button('resume-all', campaign, wording.undo, 'wide'),
    undone: page.blocked && blocked,
  }[headline];
  const listed = page.campaigns.filter((other) =>
    other.campaign === campaign ? headline === 'undone' : !stoppedAll && !other.finished,
  );

  const content = html`<section>
      ${headline !== 'ask' && TICK}
      <h1>${title}</h1>
      <p>${filled(wording[`${headline}Text`])}</p>
      ${main}
    </section>
    ${
      listed.length > 0 &&
      html`<section>
        <h2>${wording.listTitle}</h2>
        <ul>
          ${listed.map((preference) => row(preference, nameOf(preference.campaign), wording))}
        </ul>
      </section>`
    }
    ${
      !stoppedAll &&
      html`<section>
        <p>${wording.stopAllText}</p>
        ${button('stop-all', campaign, wording.stopAll, 'wide')}
      </section>`
    }`;
  return htmlResponse(200, layout(settings, language, title, content));
}

function languageOf({ config }: Settings, request: Request, own?: string): Language {
  const { locale, wording } = config.unsubscribePage ?? {};
  return languageFor([own, ...acceptedLocales(request), locale], wording);
}

const TICK = html`<svg class="tick" viewBox="0 0 24 24" aria-hidden="true">
  <path d="m7 12.5 3.5 3.5 6.5-7.5" />
</svg>`;

function row({ campaign, left }: Preference, name: string, wording: Wording): Markup {
  const action = left ? 'resubscribe' : 'unsubscribe';
  return html`<li>
    <div><strong>${name}</strong> <small>${left ? wording.unsubscribed : wording.subscribed}</small></div>
    ${button(action, campaign, html`${wording[action]}<span class="unseen">: ${name}</span>`, 'small')}
  </li>`;
}

/** With no `action` attribute a form posts to the page's own address, whatever prefix or proxy lies between. */
function button(
  action: Action,
  campaign: string,
  label: string | Markup,
  look: 'main' | 'wide' | 'small',
): Markup {
  return html`<form method="post">
    <input type="hidden" name="campaign" value="${campaign}" />
    <button name="action" value="${action}" class="${look}">${label}</button>
  </form>`;
}

function layout({ config }: Settings, language: Language, title: string, content: Markup): Markup {
  const { brand, logoUrl, homeUrl, color } = config.unsubscribePage ?? {};
  const mark = logoUrl ? html`<img src="${logoUrl}" alt="${brand ?? homeUrl ?? ''}" />` : brand;
  return html`<!doctype html>
    <html lang="${language.locale}" dir="${language.direction}">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${brand ? `${title} · ${brand}` : title}</title>
        <link rel="icon" href="data:," />
        ${raw(`<style>${styles(color)}</style>`)}
      </head>
      <body>
        ${mark && html`<header>${homeUrl ? html`<a href="${homeUrl}">${mark}</a>` : mark}</header>`}
        <main>${content}</main>
      </body>
    </html>`;
}
