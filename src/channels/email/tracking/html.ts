// Finds the links in an email's HTML by their positions, so that they can be replaced and all else left as it is.

import { decodeHTMLAttribute } from 'entities/decode';
import { QuoteType, Tokenizer } from 'htmlparser2';
import { escapeHtml } from '../../templates/markup';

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

interface Outline {
  links: HtmlLink[];
  /** Where the visible content ends: at `</body>`, or else `</html>`, or else the end. */
  contentEnd: number;
}

const ignore = (): void => undefined;

/** Anything inside a comment is no link, which includes Outlook's conditional comments. */
export function outlineOf(html: string): Outline {
  const links: HtmlLink[] = [];
  const closings: { body?: number; html?: number } = {};
  let inLinkTag = false;
  let attribute = '';
  let href: Omit<HtmlLink, 'noTrack'> | undefined;
  let value = { start: 0, end: 0 };
  let noTrack = false;

  // Most tags are told apart by length alone, which saves making a string for each.
  const isNamed = (name: string, start: number, end: number): boolean =>
    end - start === name.length && html.slice(start, end).toLowerCase() === name;
  const endTag = (): void => void (inLinkTag && href && links.push({ ...href, noTrack }));

  const tokenizer = new Tokenizer(
    { decodeEntities: false },
    {
      onopentagname(start, end) {
        inLinkTag = isNamed('a', start, end) || isNamed('area', start, end);
        href = undefined;
        noTrack = false;
      },
      onattribname(start, end) {
        if (!inLinkTag) return;
        attribute = html.slice(start, end).toLowerCase();
        noTrack ||= attribute === 'data-no-track';
        value = { start: end, end };
      },
      onattribdata(start, end) {
        if (inLinkTag) value = { start, end };
      },
      onattribend(quote) {
        if (!inLinkTag || attribute !== 'href') return;
        const url = urlIn(html.slice(value.start, value.end));
        href ??= { url, start: value.start, end: value.end, quoted: quote !== QuoteType.Unquoted };
      },
      onopentagend: endTag,
      onselfclosingtag: endTag,
      onclosetag(start, end) {
        if (isNamed('body', start, end)) closings.body = html.lastIndexOf('<', start);
        else if (isNamed('html', start, end)) closings.html = html.lastIndexOf('<', start);
      },
      onattribentity: ignore,
      oncdata: ignore,
      oncomment: ignore,
      ondeclaration: ignore,
      onend: ignore,
      onprocessinginstruction: ignore,
      ontext: ignore,
      ontextentity: ignore,
    },
  );
  tokenizer.write(html);
  tokenizer.end();
  return { links, contentEnd: closings.body ?? closings.html ?? html.length };
}

/** A browser ignores the spaces around a URL, and any tab or line break in it. */
function urlIn(attributeValue: string): string {
  return decodeHTMLAttribute(attributeValue)
    .replace(/[\t\n\r]/g, '')
    .trim();
}

/** Gives each link the URL that `rewrite` returns for it, and adds an invisible image if there is a `pixelUrl`. */
export function rewriteHtml(
  html: string,
  { links, contentEnd }: Outline,
  rewrite: (url: string) => string,
  pixelUrl: string | undefined,
): string {
  const edits = links.flatMap(({ url, start, end, quoted, noTrack }) => {
    const rewritten = noTrack ? url : rewrite(url);
    if (rewritten === url) return [];
    return { start, end, text: quoted ? escapeHtml(rewritten) : `"${escapeHtml(rewritten)}"` };
  });
  if (pixelUrl) {
    const text = `<img src="${escapeHtml(pixelUrl)}" width="1" height="1" alt="" style="display:block;border:0">`;
    edits.push({ start: contentEnd, end: contentEnd, text });
  }

  let result = '';
  let copied = 0;
  for (const { start, end, text } of edits.sort((a, b) => a.start - b.start)) {
    result += html.slice(copied, start) + text;
    copied = end;
  }
  return result + html.slice(copied);
}
