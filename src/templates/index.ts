import type { CallUser, Context } from '../campaign/context';
import { ZONE } from './dates';
import { Engine } from './engine';
import { Library, type Source, type Sources } from './library';
import { fallbacks } from './locale';
import { Markup } from './markup';
import { Recent } from './recent';
import type { Format, TemplateSettings } from './settings';

// Liquid takes undefined for a misspelling, so what may be absent is null.
const SUBSCRIBER = { id: null, email: null, phone: null, name: null, timeZone: null, locale: null };
const NAMES: (keyof Context)[] = [
  'subscriber',
  'data',
  'key',
  'campaign',
  'drip',
  'occurrence',
  'subscribedAt',
  'now',
  'events',
  'unsubscribeUrl',
];

/** The templates as one person sees them. */
export interface View {
  locales: string[];
  find(name: string, formats: Format[]): Promise<Sources>;
  render(source: Source, format: Format): Promise<string>;
  /** Renders a layout, which prints `content` and may print `subject`. */
  wrap(layout: Source, format: Format, content: string, subject: string): Promise<string>;
}

export class Templates {
  readonly library: Library;
  private readonly engines = new Recent<Engine>(300);

  constructor(
    private readonly settings: TemplateSettings,
    root: string,
    private readonly callUser: CallUser,
    watch: boolean,
  ) {
    this.library = new Library(settings, root, callUser, watch);
  }

  view(context: Context, locals: object | undefined, timeZone: string | undefined): View {
    const locales = fallbacks(context.subscriber.locale);
    const scope = {
      ...nullForAbsent(locals ?? {}),
      ...nullForAbsent(context),
      subscriber: { ...SUBSCRIBER, ...nullForAbsent(context.subscriber) },
      [ZONE]: context.subscriber.timeZone ?? timeZone ?? 'UTC',
    };
    return {
      locales,
      find: (name, formats) => this.library.find(name, formats, locales),
      render: async (source, format) =>
        isLiquid(source.text) ? this.engine(format, locales).render(source, scope) : source.text,
      wrap: (layout, format, content, subject) =>
        this.engine(format, locales).render(layout, { ...scope, subject, content: new Markup(content) }),
    };
  }

  /**
   * Throws if the source does not parse, lacks a partial or misspells a name. That finds what a send would not:
   * a misspelling under `if` or `default`. `locals` is undefined when they cannot be known before the send.
   */
  async check(
    source: Source,
    format: Format,
    locals: string[] | undefined,
    locale?: string,
  ): Promise<string[]> {
    if (!isLiquid(source.text)) return [];
    const engine = this.engine(format, fallbacks(locale));
    const parsed = engine.parse(source);
    const refuse = (name: string, allowed: string[]): never => {
      const place = source.file ? ` in ${source.file}` : '';
      throw new Error(`unknown variable "${name}"${place} (allowed: ${allowed.join(', ')})`);
    };
    const known = [...NAMES, ...(locals ?? [])];
    for (const name of await engine.liquid.globalVariables(parsed, { partials: false })) {
      // Liquid's own layouts and includes share variables in ways that only a render shows.
      if (locals && !known.includes(name) && !/\{%-?\s*(include|layout)\b/.test(source.text))
        refuse(name, known);
    }
    const used = await engine.liquid.globalVariableSegments(parsed, { partials: !this.settings.load });
    for (const [name, field] of used) {
      if (name !== 'subscriber' || typeof field !== 'string' || field in SUBSCRIBER) continue;
      refuse(`subscriber.${field}`, Object.keys(SUBSCRIBER));
    }
    return used.map(([name]) => String(name));
  }

  private engine(format: Format, locales: string[]): Engine {
    const make = (): Engine => new Engine(this.library, this.settings, this.callUser, format, locales);
    return this.engines.get(`${format} ${locales[0]}`, make);
  }
}

function isLiquid(text: string): boolean {
  return text.includes('{{') || text.includes('{%');
}

function nullForAbsent(values: object): object {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, value ?? null]));
}
