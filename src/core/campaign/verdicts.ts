import { SlowdripError } from '../errors';
import { type Duration, parsePositiveDuration, type Span } from '../schedule/duration';
import { parsedBy, shown, validate } from '../validate';

/** A decision about a message that is due, made by `skip`, `postpone`, `end` or `unsubscribe`. */
export type Verdict =
  | { readonly verdict: 'skip' | 'end' | 'unsubscribe'; readonly reason?: string }
  | { readonly verdict: 'postpone'; readonly reason?: string; readonly span: Span };

/** What a guard returns: nothing or `true` to send, `false` to skip, or a verdict. */
export type GuardResult = Verdict | boolean | null | undefined | void;

/** Do not send this message; carry on with the campaign. */
export function skip(reason?: string): Verdict {
  return { verdict: 'skip', reason };
}

/** Ask again after this long. Later drips are not held back. */
export function postpone(duration: Duration, reason?: string): Verdict {
  const span = validate(parsedBy(parsePositiveDuration), duration, 'postpone()', 'invalid-definition');
  return { verdict: 'postpone', span, reason };
}

/** Stop this subscription, with no opt-out. */
export function end(reason?: string): Verdict {
  return { verdict: 'end', reason };
}

/** Opt the person out of this campaign. */
export function unsubscribe(reason?: string): Verdict {
  return { verdict: 'unsubscribe', reason };
}

export function isVerdict(value: unknown): value is Verdict {
  return typeof value === 'object' && value !== null && 'verdict' in value;
}

/**
 * Reads what a guard returned. Undefined means "go ahead". Anything unexpected throws, since a guess could send what
 * should not go.
 */
export function readVerdict(result: unknown, guard: string): Verdict | undefined {
  if (result === undefined || result === null || result === true) return undefined;
  if (result === false) return skip(`${guard} returned false`);
  if (isVerdict(result))
    return { ...result, reason: result.reason ?? `${guard} returned ${result.verdict}()` };
  throw new SlowdripError(
    'invalid-definition',
    `${guard} returned ${shown(result)}; allowed: nothing, true, false, skip(), postpone(), end() or unsubscribe()`,
  );
}
