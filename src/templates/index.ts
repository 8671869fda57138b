import type { CallUser, Context } from '../campaign/context';
import { ZONE } from './dates';
import { Engine } from './engine';
import { Library, type Source, type Sources } from './library';
import { fallbacks } from './locale';
import { Markup } from './markup';
import { partialNames } from './partials';
import { Recent } from './recent';
import type { Format, TemplateSettings } from './settings';
import { checkVariables, isLiquid, type Known, variablesOf } from './variables';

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
  ) {
    this.library = new Library(settings, root, callUser);
  }

  view(context: Context, locals: object | undefined, timeZone: string | undefined): View {
    const locales = fallbacks(context.subscriber.locale);
    const scope = {
      ...variablesOf(context, locals),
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

  /** Throws if the source or one of its partials is missing, does not parse or misspells a name. Returns the names used. */
  async check(source: Source, format: Format, known: Known, locale?: string): Promise<string[]> {
    if (!isLiquid(source.text)) return [];
    const locales = fallbacks(locale);
    const engine = this.engine(format, locales);
    const used = await checkVariables(engine, source, known);
    if (this.library.hasLoader) return used;
    // A Set visits what is added while it is being walked, and each name only once.
    const names = new Set(await partialNames(engine.parse(source)));
    for (const name of names) {
      const partial = await this.library.partial(name, format, locales);
      used.push(...(await checkVariables(engine, partial, {})));
      for (const inner of await partialNames(engine.parse(partial))) names.add(inner);
    }
    return used;
  }

  private engine(format: Format, locales: string[]): Engine {
    const make = (): Engine => new Engine(this.library, this.settings, this.callUser, format, locales);
    return this.engines.get(`${format} ${locales[0]}`, make);
  }
}
