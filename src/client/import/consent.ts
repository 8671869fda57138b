import { SlowdripError } from '../../core/errors';
import { shown } from '../../core/validate';
import { type Columns, fold, type Role } from './columns';
import { type Channel, type ConsentColumn, consentColumn, type Sense } from './consent-headers';
import {
  AGREED,
  BLANK,
  type Cause,
  DATE,
  DECLINED,
  FALSE,
  plainNo,
  statusNo,
  SUBSCRIBED,
  TRUE,
  wordsOf,
} from './consent-words';
import type { Row } from './rows';

// Reads what a row says about consent, from every column that speaks of it.

export interface Refusal {
  /** The channel that was refused. Undefined if the refusal covers email and SMS alike. */
  channel?: Channel;
  cause: Cause;
  /** The column, its value and how the value was read. */
  reason: string;
}

export interface Consent {
  refusals: Refusal[];
  /** The first column that says that the person has not opted out, with its value. */
  evidenceOfYes?: string;
}

/** `clear` is the absence of an opt-out, which is less than a `yes`. `no` takes its cause from the column. */
type Answer = Cause | 'yes' | 'clear' | 'no' | 'blank' | 'unknown' | 'doubt' | undefined;

const isYes = (words: string): boolean => TRUE.test(words) || SUBSCRIBED.test(words) || AGREED.test(words);
const yesOrNo = (words: string): Answer =>
  isYes(words) ? 'yes' : FALSE.test(words) ? 'no' : statusNo(words);
const selfEvident = (words: string): Answer => (SUBSCRIBED.test(words) ? 'yes' : statusNo(words));

/** How each kind of column reads a value that is not blank. */
const READERS: Record<Sense, (words: string) => Answer> = {
  /** `Unsubscribed`: a date, a count or a reason is a "no" too. */
  refusal: (words) =>
    FALSE.test(words) || SUBSCRIBED.test(words) || words === 'ok' ? 'clear' : (plainNo(words) ?? 'no'),
  /** `Accepts Marketing`: only a "yes", or the date of one, lets the row in. */
  consent: (words) => yesOrNo(words) ?? (DATE.test(words) ? undefined : 'unknown'),
  /** `Email Status`: only a "yes" lets the row in. */
  status: (words) => yesOrNo(words) ?? 'unknown',
  /** `Newsletter`: a "no" counts, and a value such as "weekly" is ordinary. */
  flag: (words) => yesOrNo(words) ?? (DECLINED.test(words) ? 'no-consent' : undefined),
  /** `State`: "cancelled" counts, and "Oregon" is ordinary. */
  state: statusNo,
  /** `Tags`: only a word such as "unsubscribed" counts. */
  label: plainNo,
  /** `GDPR`: a bare yes, no or code could mean anything, and other text is ordinary. */
  vague: (words) => selfEvident(words) ?? (yesOrNo(words) || /^.{1,2}$/.test(words) ? 'doubt' : undefined),
  /** `Opt In/Out`: only a value that explains itself can be read. */
  unclear: (words) => (words === 'in' ? 'yes' : (selfEvident(words) ?? 'doubt')),
};

const SENSE_OF_ROLE: Partial<Record<Role, Sense>> = {
  status: 'status',
  subscribed: 'consent',
  unsubscribed: 'refusal',
};

/** Whether the campaign's schema names this value for this column, which makes it the application's own. */
type Declares = (header: string, value: string) => boolean;

interface Reply extends ConsentColumn {
  answer: Answer;
  /** The column at the top level, which is what `--column` takes. */
  header: string;
  quote: string;
}

/** Throws `invalid-input` if the row shows that a column cannot be read without `--column`. */
export function consentIn({ columns, cells }: Row, declares: Declares = () => false): Consent {
  const replies = columns.headers.flatMap((header, at) =>
    leavesOf(header, cells[at]).flatMap(([path, text]): Reply[] => {
      const column = columnAt(columns, at, path);
      if (!column) return [];
      const answers = answersOf(column, text, path, declares(path, text));
      return answers.map((answer) => ({ ...column, ...answer, header, quote: `${path}: ${shown(text)}` }));
    }),
  );
  return {
    refusals: replies.flatMap((reply) => refusalOf(reply, replies) ?? []),
    evidenceOfYes: replies.find(({ answer }) => answer === 'yes' || answer === 'clear')?.quote,
  };
}

export function speaksOfConsent(columns: Columns, at: number): boolean {
  const sense = columnAt(columns, at, columns.headers[at] ?? '')?.sense;
  return sense === 'refusal' || sense === 'consent' || sense === 'status';
}

function answersOf(
  { sense, channel }: ConsentColumn,
  text: string,
  path: string,
  declared: boolean,
): { answer: Answer; channel?: Channel }[] {
  // A lone N is a "no", and \N is a database's null.
  const words = text === '\\N' ? '' : wordsOf(text);
  if (BLANK.test(words)) {
    if (sense === 'consent') return [{ answer: 'blank' }];
    return sense === 'refusal' && !/reason|campaign|note|source/i.test(path) ? [{ answer: 'clear' }] : [];
  }
  if (sense === 'label') return text.split(/[,;|]/).map((tag) => ({ answer: plainNo(wordsOf(tag)) }));
  if (declared && sense !== 'refusal' && sense !== 'consent' && sense !== 'flag')
    return [{ answer: plainNo(words) }];
  if (sense === 'consent' && !channel && CHANNEL_LIST.test(words))
    return (['email', 'sms'] as const).map((one) => ({
      channel: one,
      answer: words.includes(one) ? 'yes' : 'no-consent',
    }));
  return [{ answer: READERS[sense](words) }];
}

/** `Marketing Permissions` may list the channels that the person agreed to. */
const CHANNEL_LIST = /^((email|sms|web|mobile|phone|direct ?mail|customi[sz]ed online advertising)( |$))+$/;

function refusalOf({ answer, channel, cause, header, quote }: Reply, all: Reply[]): Refusal | undefined {
  const flag = (role: Role): string => `--column ${JSON.stringify(`${header}=${role}`)}`;
  if (answer === undefined || answer === 'yes' || answer === 'clear') return undefined;
  if (answer === 'doubt')
    throw new SlowdripError(
      'invalid-input',
      `${quote} may be about consent, and could be read either way. Give ${flag('subscribed')} if "yes" there means that they may be written to, ${flag('unsubscribed')} if it means that they may not, or ${flag('data')} if it means neither`,
    );
  if (answer === 'blank' || answer === 'unknown') {
    const agrees = (other: Reply): boolean =>
      other.answer === 'yes' && (!channel || (other.channel ?? 'email') === channel);
    if (answer === 'blank' && all.some(agrees)) return undefined;
    const reason = `${quote} is not known to mean that they may be written to; if the column is not about consent, give ${flag('data')}`;
    return { channel, cause: 'no-consent', reason };
  }
  const reason = `${quote} marks them as not to be written to`;
  return { channel, cause: answer === 'no' ? cause : answer, reason };
}

const DEEPEST = 5;

/** A cell as text, or each value inside a JSON object under a path such as `consent.email.state`. */
function leavesOf(path: string, cell: unknown, depth = 0): [path: string, text: string][] {
  const value = typeof cell === 'string' && cell.startsWith('{') ? parsedOrText(cell) : cell;
  if (typeof value === 'string') return [[path, value]];
  if (value === null || value === undefined) return [[path, '']];
  if (typeof value !== 'object' || Array.isArray(value) || depth === DEEPEST)
    return [[path, JSON.stringify(value)]];
  return Object.entries(value).flatMap(([name, inner]) => leavesOf(`${path}.${name}`, inner, depth + 1));
}

function parsedOrText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** The rules are run once for each header of a table, not for each cell. */
const known = new WeakMap<Columns, { others: string[]; byPath: Map<string, ConsentColumn | undefined> }>();

function columnAt(columns: Columns, at: number, path: string): ConsentColumn | undefined {
  const cache = known.get(columns) ?? {
    others: columns.headers.map(wordsOf),
    byPath: new Map<string, ConsentColumn | undefined>(),
  };
  known.set(columns, cache);
  if (!cache.byPath.has(path)) {
    const role = columns.roles.get(fold(columns.headers[at] ?? ''));
    const given = role && SENSE_OF_ROLE[role];
    const taken = role ? !given : Object.values(columns.fields).includes(at);
    cache.byPath.set(path, taken ? undefined : consentColumn(path, cache.others, given));
  }
  return cache.byPath.get(path);
}
