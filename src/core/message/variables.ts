import type { Context } from '../campaign/context';

// No local may have one of these names, so the list cannot grow: a local must win over any later field of the context.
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

/** A template would print the context's value in place of the local one, and nobody would be told. */
export function checkLocals(locals: object): void {
  const taken = CONTEXT_NAMES.find((name) => Object.hasOwn(locals, name));
  if (taken) throw new Error(`templates already have a variable "${taken}"; choose another name`);
}
