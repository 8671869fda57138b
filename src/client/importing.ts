import type { Runtime } from '../runtime';

export type ImportingCalls = object;

export function importingCalls(runtime: Runtime): ImportingCalls {
  void runtime;
  return {};
}
