// Rewrites an email's links, and adds the image that records an open.

import type { EmailMessage } from '../../../core/message/messages';
import { rewriteHtml } from './html';
import { outlineOf } from './outline';
import { isCutInText, rewriteText } from './text';
import { withParameters } from './utm';

/** Web servers refuse a request line of 8 KB, and a mail gateway may wrap the link in one of its own. */
const LONGEST_LINK = 6000;

interface Changes {
  /** Added to each link's query. */
  parameters: [name: string, value: string][];
  /** Makes the link that records a click and leads to `url`. */
  linkTo: ((url: string) => string) | undefined;
  pixelUrl: string | undefined;
  unsubscribeUrl: string | undefined;
}

export function rewriteEmail(message: EmailMessage, changes: Changes): EmailMessage {
  const { parameters, linkTo, pixelUrl } = changes;
  const unsubscribeUrls = listUnsubscribeUrls(message).concat(changes.unsubscribeUrl ?? []);

  function track(url: string): string {
    if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) return url;
    if (unsubscribeUrls.some((unsubscribeUrl) => isSamePage(url, unsubscribeUrl))) return url;
    const destination = withParameters(url, parameters);
    const link = linkTo?.(destination);
    return link && link.length <= LONGEST_LINK ? link : destination;
  }

  // Most links are in both parts, and a token takes time to make.
  const tracked = new Map<string, string>();
  function rewrite(url: string): string {
    const link = tracked.get(url) ?? track(url);
    tracked.set(url, link);
    return link;
  }

  const { html, text } = message;
  if (!html) return { ...message, text: rewriteText(text, rewrite) };
  const outline = outlineOf(html);
  const exempt = new Set(outline.links.filter(({ noTrack }) => noTrack).map(({ url }) => url));
  const awkward = new Set(outline.links.map(({ url }) => url).filter(isCutInText));
  return {
    ...message,
    html: rewriteHtml(html, outline, rewrite, pixelUrl),
    text: rewriteText(text, (url) => (exempt.has(url) ? url : rewrite(url)), [...awkward]),
  };
}

/** An application may have an unsubscribe page of its own, which it names in this header. */
function listUnsubscribeUrls({ headers }: EmailMessage): string[] {
  const [, value = ''] = Object.entries(headers).find(([name]) => /^list-unsubscribe$/i.test(name)) ?? [];
  return value.match(/(?<=<)[^>]+/g) ?? [];
}

/** Whether `url` is `page`, perhaps with more of a query or a fragment. */
function isSamePage(url: string, page: string): boolean {
  return url.startsWith(page) && /^\/?($|[?&#])/.test(url.slice(page.length));
}
