import { runInNewContext } from 'node:vm';
import { SECOND } from '../../../core/schedule/duration';

interface Fragment {
  getContent(): string;
  isHidden(): boolean;
  isQuoted(): boolean;
}

// The package has no types of its own.
// eslint-disable-next-line @typescript-eslint/no-require-imports
const ReplyParser = require('email-reply-parser') as new () => {
  read(text: string): { getFragments(): Fragment[] };
};

/** What the writer of an email wrote, without the message that they quote or their signature. */
export function withoutQuotation(text: string): string {
  const parse = (): Fragment[] => new ReplyParser().read(text).getFragments();
  try {
    // Some of the parser's patterns take minutes on a crafted line, and only `vm` can interrupt a pattern.
    const fragments = runInNewContext('parse()', { parse }, { timeout: SECOND }) as Fragment[];
    const own = fragments.filter((fragment) => !fragment.isHidden() && !fragment.isQuoted());
    return own
      .map((fragment) => fragment.getContent().trim())
      .join('\n\n')
      .trim();
  } catch {
    return text.replace(/^>.*\n?/gm, '').trim();
  }
}
