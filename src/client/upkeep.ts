import type { Runtime } from '../runtime';

export type UpkeepCalls = object;

export function upkeepCalls(runtime: Runtime): UpkeepCalls {
  void runtime;
  return {};
}
