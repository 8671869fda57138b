// Finds the links in an email's plain text, where nothing marks a URL's end.

/** A URL stops at a space, an angle bracket, a double quote, or the punctuation of other scripts. */
const URL_AND_TAIL = /\bhttps?:\/\/[^\s<>"`«»‘-‟…、-】！（），：；？]+/gi;
const OPENERS: Record<string, string> = { ')': '(', ']': '[', '}': '{' };
const SENTENCE_MARKS = ".,;:!?'*";

/**
 * Replaces each URL with what `rewrite` returns for it. `hrefs` are links of the email's HTML. The text that is
 * made from HTML has each of them in square brackets, where it is taken whole, even with a space or a quote in it.
 */
export function rewriteText(text: string, rewrite: (url: string) => string, hrefs: string[] = []): string {
  const [href, ...others] = hrefs;
  if (href === undefined) return rewriteBareUrls(text, rewrite);
  const parts = text.split(`[${href}]`);
  return parts.map((part) => rewriteText(part, rewrite, others)).join(`[${rewrite(href)}]`);
}

/** Whether the URL would be cut short if it stood in plain text. */
export function isCutInText(url: string): boolean {
  const [found] = url.match(URL_AND_TAIL) ?? [];
  return found !== undefined && (found !== url || firstUnopenedBracket(url) !== undefined);
}

function rewriteBareUrls(text: string, rewrite: (url: string) => string): string {
  return text.replace(URL_AND_TAIL, (found: string, at: number) => {
    const url = urlAtStartOf(found, text.charAt(at - 1));
    return rewrite(url) + rewriteBareUrls(found.slice(url.length), rewrite);
  });
}

/** Leaves out a bracket that the URL did not open, with all after it, and the punctuation that ends a sentence. */
function urlAtStartOf(found: string, before: string): string {
  let end = firstUnopenedBracket(found) ?? found.length;
  // The text that is made from HTML has each link exactly, in square brackets.
  if (before === '<' || (before === '[' && found[end] === ']')) return found.slice(0, end);
  while (SENTENCE_MARKS.includes(found.charAt(end - 1))) end--;
  return found.slice(0, end);
}

function firstUnopenedBracket(url: string): number | undefined {
  const open: string[] = [];
  for (const { 0: bracket, index } of url.matchAll(/[()[\]{}]/g)) {
    const opener = OPENERS[bracket];
    if (!opener) open.push(bracket);
    else if (open.includes(opener)) open.length = open.lastIndexOf(opener);
    else return index;
  }
  return undefined;
}
