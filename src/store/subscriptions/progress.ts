// A subscription's progress as JSON. The column keeps the field names of the first release, which still reads it.

import type { Progress } from '../../core/subscription/subscription';

type StoredProgress = Omit<Progress, 'byDrip'> & { tracks: Progress['byDrip'] };

export function parseProgress(json: string): Progress {
  const { tracks, ...rest } = JSON.parse(json) as StoredProgress;
  return { ...rest, byDrip: tracks };
}

export function stringifyProgress({ byDrip, ...rest }: Progress): string {
  return JSON.stringify({ ...rest, tracks: byDrip } satisfies StoredProgress);
}
