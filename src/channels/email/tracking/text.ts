// Finds the links in an email's plain text, where nothing marks a URL's end.

/** A URL stops at a space, an angle bracket, a double quote, or the punctuation of other scripts. */
const URL_AND_TAIL = /\bhttps?:\/\/[^\s<>"`«»‘-‟…、-】！（），：；？]+/gi;
const OPENERS: Record<string, string> = { ')': '(', ']': '[', '}': '{' };
const SENTENCE_MARKS = ".,;:!?'*";

/** Replaces each URL with what `rewrite` returns for it. */
export function rewriteText(text: string, rewrite: (url: string) => string): string {
  return text.replace(URL_AND_TAIL, (found: string, at: number) => {
    const url = urlAtStartOf(found, text.charAt(at - 1));
    return rewrite(url) + rewriteText(found.slice(url.length), rewrite);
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
