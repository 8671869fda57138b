import { CaptureTag, type Context, Drop, type FilterImplOptions, filters, type Liquid } from 'liquidjs';

type FilterHandler = Extract<FilterImplOptions, (...values: never[]) => unknown>;
export type FilterCall = ThisParameterType<FilterHandler>;

const ENTITIES: Record<string, string> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&#39;',
};

export function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => ENTITIES[character] ?? character);
}

/** HTML that has been escaped already, and must not be again on its way out. */
export class Markup extends Drop {
  constructor(private readonly html: string) {
    super();
  }

  get size(): number {
    return this.html.length;
  }

  override valueOf(): string {
    return this.html;
  }
}

/** Liquid escapes whatever is printed, even what `escape` or `capture` made. This marks those as done. */
export function escapeOnce(liquid: Liquid, print: (this: FilterCall, value: unknown) => string): void {
  liquid.registerFilter('escape', function (value: unknown) {
    return new Markup(print.call(this, value));
  });
  liquid.registerFilter('newline_to_br', function (value: unknown) {
    return new Markup(print.call(this, value).replace(/\r?\n/g, '<br />\n'));
  });
  for (const name of ['escape_once', 'xml_escape']) {
    liquid.registerFilter(name, function (value: unknown) {
      return value instanceof Markup ? value : new Markup(builtIn(name).call(this, value) as string);
    });
  }
  for (const name of ['strip', 'lstrip', 'rstrip', 'strip_newlines', 'strip_html']) {
    liquid.registerFilter(name, function (value: unknown, ...rest: unknown[]) {
      const text = builtIn(name).call(this, value, ...rest) as string;
      return value instanceof Markup ? new Markup(text) : text;
    });
  }
  for (const name of ['append', 'prepend']) {
    liquid.registerFilter(name, function (...pair: [unknown, unknown]) {
      if (!pair.some((value) => value instanceof Markup)) return builtIn(name).apply(this, pair) as string;
      return new Markup(
        builtIn(name).call(this, print.call(this, pair[0]), print.call(this, pair[1])) as string,
      );
    });
  }
  liquid.registerTag(
    'capture',
    class extends CaptureTag {
      override *render(context: Context): Generator<unknown, void, string> {
        yield* super.render(context);
        const scope = context.bottom() as Record<string, unknown>;
        scope[this.variable] = new Markup(scope[this.variable] as string);
      }
    },
  );
}

export function builtIn(name: string): FilterHandler {
  return filters[name] as FilterHandler;
}
