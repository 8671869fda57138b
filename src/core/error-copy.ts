import { messageOf } from './errors';

/** What JSON can keep of a thrown error, for a hook that runs in another process. */
export interface ErrorCopy {
  name: string;
  message: string;
  stack?: string;
  code?: string | number;
  cause?: ErrorCopy;
}

const LONGEST_TEXT = 4000;

/** `depth` ends a chain of causes that leads back to itself. */
export function copyError(thrown: unknown, depth = 8): ErrorCopy | undefined {
  if (thrown === undefined || depth === 0) return undefined;
  const { name, stack, code, cause } = Object(thrown) as Record<string, unknown>;
  return {
    name: typeof name === 'string' ? name : 'Error',
    message: messageOf(thrown).slice(0, LONGEST_TEXT),
    stack: typeof stack === 'string' ? stack.slice(0, LONGEST_TEXT) : undefined,
    code: typeof code === 'string' || typeof code === 'number' ? code : undefined,
    cause: copyError(cause, depth - 1),
  };
}

export function restoreError(copy: ErrorCopy | undefined): Error | undefined {
  if (!copy) return undefined;
  const { message, cause, ...fields } = copy;
  return Object.assign(new Error(message, cause && { cause: restoreError(cause) }), fields);
}
