import type { Context } from '../campaign/context';

// The names that no local may have. The list cannot grow, since a user's local must win over any field that the
// context gains later.
export const CONTEXT_NAMES: (keyof Context)[] = [
  'subscriber',
  'data',
  'key',
  'campaign',
  'drip',
  'occurrence',
  'subscribedAt',
  'now',
  'events',
  'unsubscribeUrl',
];

export function isLiquid(text: string): boolean {
  return text.includes('{{') || text.includes('{%');
}

/**
 * Refuses a local with a reserved name. A template would otherwise print the context's value in its place, with no
 * warning.
 */
export function checkLocals(locals: object): void {
  const taken = CONTEXT_NAMES.find((name) => Object.hasOwn(locals, name));
  if (taken) throw new Error(`templates already have a variable "${taken}"; choose another name`);
}
