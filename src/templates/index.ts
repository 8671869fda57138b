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

/** The names in `locals` and the fields of `data`. Either is undefined if it cannot be known before the send. */
export interface Known {
  locals?: string[];
  data?: string[];
}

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
   * Throws if the source does not parse, lacks a partial or misspells a name, even under `if` or `default`,
   * where a send would not notice. Returns the variables that it uses.
   */
  async check(source: Source, format: Format, { locals, data }: Known, locale?: string): Promise<string[]> {
    if (!isLiquid(source.text)) return [];
    const engine = this.engine(format, fallbacks(locale));
    const parsed = engine.parse(source);
    const expect = (prefix: string, name: unknown, allowed: string[] | undefined): void => {
      if (!allowed || typeof name !== 'string' || allowed.includes(name)) return;
      const place = source.file ? ` in ${source.file}` : '';
      throw new Error(
        `unknown variable "${prefix}${name}"${place} (allowed: ${allowed.join(', ') || 'none'})`,
      );
    };
    // What an `include` assigns is seen by its caller, which only a render shows.
    if (locals && !/\{%-?\s*include\b/.test(source.text)) {
      const names = await engine.liquid.globalVariables(parsed, { partials: false });
      for (const name of names) expect('', name, [...NAMES, ...locals]);
    }
    const used = await engine.liquid.globalVariableSegments(parsed, { partials: !this.library.hasLoader });
    for (const [name, field] of used) {
      if (name === 'subscriber') expect('subscriber.', field, Object.keys(SUBSCRIBER));
      if (name === 'data') expect('data.', field, data);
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
