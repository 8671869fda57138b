import { z } from 'zod';

/** One text for everyone, or one for each locale: `{ default: 'Hello', pt: 'Olá' }`. */
export type Localised = string | { default: string; [locale: string]: string };

export const localised: z.ZodType<Localised> = z.union(
  [
    z.string(),
    z
      .object({ default: z.string({ error: 'expected the text for every other locale' }) })
      .catchall(z.string())
      .superRefine((texts, context) => {
        for (const key of Object.keys(texts)) {
          if (key === 'default' || fallbacks(key).length > 0) continue;
          context.addIssue({ code: 'custom', path: [key], message: 'expected a locale, such as "pt-BR"' });
        }
      }),
  ],
  { error: 'expected a string, or one for each locale, as in { default: "Hello", pt: "Olá" }' },
);

/**
 * A locale and its shorter forms: `pt-BR`, then `pt`. Anything that is not a language tag gives none, so it never
 * reaches a file name.
 */
export function fallbacks(locale: string | undefined): string[] {
  if (!locale) return [];
  try {
    const parts = new Intl.Locale(locale.replaceAll('_', '-')).baseName.split('-');
    return parts.map((_, dropped) => parts.slice(0, parts.length - dropped).join('-'));
  } catch {
    return [];
  }
}
