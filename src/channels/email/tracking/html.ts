import { escapeHtml } from '../../templates/markup';
import type { Outline } from './outline';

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
