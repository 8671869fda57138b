// Finds where the links are in an email's HTML, so that they can be replaced and all else left as it is.

import { decodeHTMLAttribute } from 'entities/decode';
import { QuoteType, Tokenizer, type TokenizerCallbacks } from 'htmlparser2';

interface HtmlLink {
  /** The `href` as a browser reads it. */
  url: string;
  /** Where the `href`'s value is in the HTML, without its quotes. */
  start: number;
  end: number;
  quoted: boolean;
  /** Whether its tag has `data-no-track`. */
  noTrack: boolean;
}

export interface Outline {
  links: HtmlLink[];
  /** Where the visible content ends: at `</body>`, or else `</html>`, or else the end. */
  contentEnd: number;
}

// Most of an email is text and tags such as `<td style="…">`, which a regular expression skips ten times as fast as
// the tokenizer reads them. It matches only tags in their plainest form, and leaves all others to the tokenizer.
const NOTABLE_NAME = '(?:a|area|body|html|script|style|textarea|title|xmp)\\b';
const PLAIN_NAME = `(?!${NOTABLE_NAME})[a-z][a-z\\d]*`;
const PLAIN_ATTRIBUTE = '[ \\t\\r\\n]+[\\w:-]+="[^"]*"';
const PLAIN_MARKUP = new RegExp(
  `(?:[^<]+|<${PLAIN_NAME}(?:${PLAIN_ATTRIBUTE})* ?/?>|</${PLAIN_NAME}>){0,1000}`,
  'y',
);

/** Nothing inside a comment is a link, which includes Outlook's conditional comments. */
export function outlineOf(html: string): Outline {
  const finder = new LinkFinder(html);
  for (let at = 0; at < html.length; at = finder.readThroughClosingTag(PLAIN_MARKUP.lastIndex)) {
    PLAIN_MARKUP.lastIndex = at;
    PLAIN_MARKUP.test(html);
  }
  return { links: finder.links, contentEnd: finder.bodyEnd ?? finder.htmlEnd ?? html.length };
}

/** Hears the tokenizer, whose positions count from where it was last started. */
class LinkFinder implements TokenizerCallbacks {
  readonly links: HtmlLink[] = [];
  bodyEnd: number | undefined;
  htmlEnd: number | undefined;

  private readonly tokenizer = new Tokenizer({ decodeEntities: false }, this);
  private offset = 0;
  private stoppedAt = 0;
  private inLinkTag = false;
  private attribute = { name: '', start: 0, end: 0 };
  private link: HtmlLink | undefined;
  private noTrack = false;

  constructor(private readonly html: string) {}

  /** Reads from `start` to the end of the next closing tag, and returns that position. */
  readThroughClosingTag(start: number): number {
    this.offset = start;
    this.stoppedAt = this.html.length;
    this.tokenizer.reset();
    this.tokenizer.write(this.html.slice(start));
    return this.stoppedAt;
  }

  private nameAt(start: number, end: number): string {
    return this.html.slice(this.offset + start, this.offset + end).toLowerCase();
  }

  onopentagname(start: number, end: number): void {
    const name = this.nameAt(start, end);
    this.inLinkTag = name === 'a' || name === 'area';
    this.link = undefined;
    this.noTrack = false;
  }

  onattribname(start: number, end: number): void {
    this.attribute = { name: this.inLinkTag ? this.nameAt(start, end) : '', start: 0, end: 0 };
  }

  onattribdata(start: number, end: number): void {
    this.attribute.start = this.offset + start;
    this.attribute.end = this.offset + end;
  }

  onattribend(quote: QuoteType): void {
    const { name, start, end } = this.attribute;
    if (name === 'data-no-track') this.noTrack = true;
    if (name !== 'href' || this.link) return;
    const url = urlIn(this.html.slice(start, end));
    this.link = { url, start, end, quoted: quote !== QuoteType.Unquoted, noTrack: false };
  }

  onopentagend(): void {
    if (!this.link) return;
    this.link.noTrack = this.noTrack;
    this.links.push(this.link);
  }

  onselfclosingtag(): void {
    this.onopentagend();
  }

  onclosetag(start: number, end: number): void {
    const name = this.nameAt(start, end);
    if (name === 'body') this.bodyEnd = this.html.lastIndexOf('<', this.offset + start);
    if (name === 'html') this.htmlEnd = this.html.lastIndexOf('<', this.offset + start);
    const bracket = this.html.indexOf('>', this.offset + end);
    if (bracket >= 0) this.stoppedAt = bracket + 1;
    this.tokenizer.pause();
  }

  onattribentity(): void {}
  oncdata(): void {}
  oncomment(): void {}
  ondeclaration(): void {}
  onend(): void {}
  onprocessinginstruction(): void {}
  ontext(): void {}
  ontextentity(): void {}
}

/** A browser ignores the spaces around a URL, and any tab or line break in it. */
function urlIn(attributeValue: string): string {
  return decodeHTMLAttribute(attributeValue)
    .replace(/[\t\n\r]/g, '')
    .trim();
}
