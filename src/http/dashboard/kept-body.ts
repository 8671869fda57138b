import { TOKEN_PATTERN } from '../../store/tracking/tokens';

const TRACKING_PATH = new RegExp(`/(?:click|open)/${TOKEN_PATTERN}`, 'g');

/** Marks the tracked links and the pixel of a sent email, so that viewing it here is not recorded as its reader's. */
export function asPreview({ html, text }: { html?: string; text?: string }): {
  html?: string;
  text?: string;
} {
  const mark = (part: string | undefined): string | undefined => part?.replace(TRACKING_PATH, '$&?preview');
  return { html: mark(html), text: mark(text) };
}
