// The data of a broadcast's message after it has been sent, for `onReply`, `onDelivery` and a `tracking` function.

import { findRun } from '../../store/broadcasts/runs';
import type { MessageRow } from '../../store/schema';
import type { Runtime } from '../runtime';

/** The store has only the run's data by then. It stays unparsed if the schema needs fields that each person brought. */
export async function sharedDataOf({ store, settings }: Runtime, row: MessageRow): Promise<unknown> {
  const run = row.broadcast_run === null ? undefined : await findRun(store, row.broadcast_run);
  if (!run) return undefined;
  const json: unknown = JSON.parse(run.data) ?? {};
  const parsed = await settings.broadcasts.get(run.broadcast)?.data?.safeParseAsync(json);
  return parsed?.success ? parsed.data : json;
}
