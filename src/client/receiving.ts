import type { Runtime } from '../runtime';

export type ReceivingCalls = object;

export function receivingCalls(runtime: Runtime): ReceivingCalls {
  void runtime;
  return {};
}
