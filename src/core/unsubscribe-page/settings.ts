import { z } from 'zod';
import { fallbacks } from '../message/locale';
import { webUrl } from '../message/template-settings';
import { options } from '../validate';
import { ENGLISH, type Wording } from './wording';

/** The unsubscribe page's brand and wording. */
export interface PageSettings {
  /** Shown at the top, or as the logo's text alternative. */
  brand?: string;
  logoUrl?: string;
  /** Where the brand or logo links to. */
  homeUrl?: string;
  /** The colour of the main button: `'#0b6e4f'`. */
  color?: string;
  /** The locale for a person whose own, and whose browser's, has no wording. Default `'en'`. */
  locale?: string;
  /** The page's texts by locale. A text that is left out comes from the next closest locale, then from English. */
  wording?: Record<string, Partial<Wording>>;
}

const isLocale = (tag: string): boolean => fallbacks(tag).length > 0;
const NOT_A_LOCALE = 'expected a locale, such as "pt-BR"';
const text = z.string().min(1);

const wording = options({
  ...Object.fromEntries(Object.keys(ENGLISH).map((name) => [name, text])),
  campaigns: z.record(z.string(), text),
}).partial();

export const pageSettingsSchema = options({
  brand: text,
  logoUrl: webUrl,
  homeUrl: webUrl,
  color: z.string().regex(/^#([\da-f]{3}){1,2}$/i, 'expected a hex colour, such as "#0b6e4f"'),
  locale: z.string().refine(isLocale, NOT_A_LOCALE),
  wording: z.record(z.string().refine(isLocale), wording, {
    error: ({ code }) => (code === 'invalid_key' ? NOT_A_LOCALE : undefined),
  }),
}).partial();
