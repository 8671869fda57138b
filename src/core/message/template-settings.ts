import { z } from 'zod';
import type { Awaitable } from '../campaign/context';
import { callback, options } from '../validate';
import { fallbacks } from './locale';

/** Only `html` is escaped. Text messages use `text`. */
export type Format = 'html' | 'text' | 'subject';

/** The template that a loader is asked for. */
export interface TemplateRequest {
  /** As under the templates folder, with no extension: `onboarding/welcome`, `layouts/default`. */
  name: string;
  format: Format;
  /** Asked in turn, best first: `pt-BR`, `pt`, then undefined. */
  locale: string | undefined;
}

export interface TemplateSettings {
  /** The folder of templates. Default: `templates`, beside the config. */
  dir?: string;
  /** Asked at every send, before the folder. Returns Liquid source, or nothing if it has no such template. */
  load?: (request: TemplateRequest) => Awaitable<string | null | undefined>;
  /** Liquid filters of your own. They may be async. */
  filters?: Record<string, (...values: never[]) => unknown>;
  /** What the `link_url` filter puts before a path. */
  linkUrl?: string;
  /** What the `asset_url` filter puts before a path. Default: `linkUrl`. */
  assetUrl?: string;
  /** The language of templates that have no locale, and of dates for a person who has none. Default: `en`. */
  locale?: string;
}

export const webUrl = z.url({ protocol: /^https?$/, error: 'expected an http or https URL' });

export const templateSettings = options({
  dir: z.string().min(1),
  load: callback(),
  filters: z.record(z.string(), callback()),
  linkUrl: webUrl,
  assetUrl: webUrl,
  locale: z.string().refine((tag) => fallbacks(tag).length > 0, 'expected a locale, such as "pt-BR"'),
}).partial();
