import type { Runtime } from '../runtime';

export type SuppressionCalls = object;

export function suppressionCalls(runtime: Runtime): SuppressionCalls {
  void runtime;
  return {};
}
