// Chooses the idempotency key of an attempt, and ends a message that can no longer be repeated under its key.
// store/log/repeats.ts says why such a message ends `uncertain`.

import type { TransportInfo } from '../../channels/channel';
import { HOUR } from '../../core/schedule/duration';
import { findMessage, isFinal, type LogEntry } from '../../store/log/messages';
import { mayHaveGone } from '../../store/log/repeats';
import type { MessageRow } from '../../store/schema';
import { newId } from '../../store/store';
import type { Runtime } from '../runtime';
import type { DeliveryResult } from './delivery';
import { recordFinalOutcome } from './record';

/** Providers remember a key for 24 hours. The last hour is a margin for clocks and slow requests. */
const KEY_LIFETIME = 23 * HOUR;

export type KeyColumns = Pick<MessageRow, 'repeat_key' | 'repeat_transport' | 'repeat_until'>;

/**
 * The key to claim a message with. Only a repeat keeps the earlier key: after a clear refusal the body may change,
 * which a provider would refuse under a key that it has seen.
 */
export async function keyFor(
  { store, now }: Runtime,
  { id }: LogEntry,
  { name = '', idempotent }: TransportInfo,
): Promise<KeyColumns> {
  if (!idempotent) return { repeat_key: null, repeat_transport: null, repeat_until: null };
  const row = await findMessage(store, id);
  if (row && mayHaveGone(row) && row.repeat_transport === name && now() < (row.repeat_until ?? 0))
    return { repeat_key: row.repeat_key, repeat_transport: name, repeat_until: row.repeat_until };
  return { repeat_key: `${id}-${newId()}`, repeat_transport: name, repeat_until: now() + KEY_LIFETIME };
}

/** If the message waits for a repeat, ends it as `uncertain`. Undefined for any other message. */
export async function stopRepeat(
  runtime: Runtime,
  entry: LogEntry,
  why: string,
): Promise<DeliveryResult | undefined> {
  const row = await findMessage(runtime.store, entry.id);
  if (!row || !mayHaveGone(row) || row.status === 'sending' || isFinal(row.status)) return undefined;
  return {
    result: 'ended',
    final: await recordFinalOutcome(runtime, entry, { status: 'failed', reason: why }),
  };
}
