// Sends the due messages in one range of a run's audience, several at once, each through the pipeline. The rows say
// what is left to do, so a range can be stopped at any point and begun again.

import type { ResolvedCampaign } from '../../core/campaign/resolve';
import { SECOND } from '../../core/schedule/duration';
import type { RangeRequest, RangeResult } from '../../core/subscription/broadcast-payloads';
import { dueMessages, RANGE_SIZE, wakeMessageAt } from '../../store/broadcasts/pending';
import { findRun } from '../../store/broadcasts/runs';
import type { MessageRow } from '../../store/schema';
import { type Attempted, attemptRow } from '../delivery/outbox';
import { broadcastDeliveries, type DeliveryLoader } from '../delivery/broadcast-delivery';
import type { Runtime } from '../runtime';
import { paceOf } from './pace';

/** Rows are read, and their unsubscribe tokens made, this many at a time. */
const PAGE = 200;

/** After this long no further message is begun, so that a worker of the user's own can stop soon. */
const RANGE_TIME = 20 * SECOND;

interface RangeOptions {
  /** True once the worker is stopping, or Temporal has given up on this activity. Nothing more is then claimed. */
  interrupted?: () => boolean;
  messagesAtOnce?: number;
}

export async function sendRange(
  shared: Runtime,
  request: RangeRequest,
  { interrupted = () => false, messagesAtOnce }: RangeOptions = {},
): Promise<RangeResult> {
  const { store, settings, now } = shared;
  const broadcast = settings.broadcasts.get((await findRun(store, request.run))?.broadcast ?? '');
  if (!broadcast) return { restUntil: now() + SECOND };

  const runtime = {
    ...shared,
    claimGate: { rendered: () => Promise.resolve(), mayClaim: () => !interrupted() },
  };
  const deadline = now() + RANGE_TIME;
  const result: RangeResult = {};
  const due = dueInRange(runtime, broadcast, request, () => (result.restUntil = now()));

  // Leaving this loop closes the generator, and so stops the other loops too.
  async function sendInTurn(): Promise<void> {
    for await (const { row, load } of due) {
      const attempted = await attemptRow(runtime, row, (entry) => load(row, entry));
      const holdsAll = holdsWholeRun(attempted, now());
      if (holdsAll !== undefined) return void (result.restUntil = Math.max(result.restUntil ?? 0, holdsAll));
      if (attempted.wakeAt !== undefined) await wakeMessageAt(store, row.id, attempted.wakeAt);
      if (interrupted() || now() > deadline) return void (result.more = true);
    }
  }

  const length = messagesAtOnce ?? paceOf(settings, broadcast).messagesAtOnce;
  // Every attempt runs to its end, even if another has thrown.
  const failure = (await Promise.allSettled(Array.from({ length }, sendInTurn))).find(
    (one) => one.status === 'rejected',
  );
  if (failure) throw failure.reason;
  return result;
}

async function* dueInRange(
  runtime: Runtime,
  broadcast: ResolvedCampaign,
  { run: id, range, dueBy }: RangeRequest,
  onCancelled: () => void,
): AsyncGenerator<{ row: MessageRow; load: DeliveryLoader }> {
  const { store } = runtime;
  for (let from = range * RANGE_SIZE; from < (range + 1) * RANGE_SIZE; from += PAGE) {
    const run = await findRun(store, id);
    if (!run || from >= run.size) return;
    const due = await dueMessages(store, id, [from, from + PAGE], dueBy);
    // A cancelled run has only its abandoned claims to settle. The next plan skips the rest.
    const cancelled = run.cancelled_at !== null;
    const rows = cancelled ? due.filter(({ status }) => status === 'sending') : due;
    if (rows.length < due.length) onCancelled();
    const load = await broadcastDeliveries(runtime, broadcast, run, rows, cancelled);
    for (const row of rows) yield { row, load };
  }
}

/** If what made a message wait would make all the others wait too, the time at which to plan again. */
function holdsWholeRun({ waiting, wakeAt }: Attempted, now: number): number | undefined {
  if (waiting?.for === 'campaign') return now;
  if (waiting?.for !== 'limit' || waiting.detail === 'frequency cap') return undefined;
  // Under a rate limit, `wakeAt` is the end of the drips' backlog. The plan itself waits for a daily quota.
  return waiting.detail === 'rate limit' ? wakeAt : now;
}
