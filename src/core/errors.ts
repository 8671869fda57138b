/** What went wrong, for code to branch on. */
export type ErrorCode =
  | 'invalid-definition'
  | 'invalid-input'
  | 'unknown-campaign'
  | 'not-found'
  | 'refused'
  | 'temporal-unreachable'
  | 'store-unavailable'
  | 'store-mismatch';

/** A mistake or an outage that the caller can act on. The message says where, what, and what is allowed. */
export class SlowdripError extends Error {
  override readonly name = 'SlowdripError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }
}

/** Reads `message` without `instanceof`, which fails for errors from another realm, as under Jest. */
export function messageOf(error: unknown): string {
  const { message, code } = Object(error) as { message?: unknown; code?: unknown };
  if (typeof message === 'string' && message) return message;
  return typeof code === 'string' ? code : String(error);
}

export function hasCode(error: unknown, code: ErrorCode): error is SlowdripError {
  return error instanceof SlowdripError && error.code === code;
}

/** `"a", "b", "c"`, for the part of an error that says what is allowed. */
export function quoted(names: Iterable<string>): string {
  return [...names].map((name) => JSON.stringify(name)).join(', ') || 'none';
}
