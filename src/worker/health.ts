import { within } from '../channels/deadline';
import { messageOf } from '../core/errors';
import { redact } from '../core/redact';
import { SECOND } from '../core/schedule/duration';

/** Whether a worker can do its work now. */
export interface Health {
  ready: boolean;
  /** One line for each thing that keeps the worker from working. */
  problems: string[];
}

/** Runs the probes side by side. One that throws, or takes over three seconds, is a problem. */
export async function healthOf(probes: Record<string, () => Promise<unknown>>): Promise<Health> {
  const results = await Promise.all(
    Object.entries(probes).map(([part, probe]) =>
      within(3 * SECOND, probe).then(
        () => [],
        (error: unknown) => [`${part}: ${redact(messageOf(error))}`],
      ),
    ),
  );
  const problems = results.flat();
  return { ready: problems.length === 0, problems };
}
