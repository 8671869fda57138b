// The worker's side of `dripSendMessage`: checks what a workflow asked for, adds the message to the outbox unless its
// key has been used, and makes one attempt at it. Any number of calls with one key send one message.

import { z } from 'zod';
import { campaignIn, messageIn } from '../../config/settings';
import type { Subscriber } from '../../core/campaign/context';
import { acceptData } from '../../core/campaign/data';
import { identifierSchema, parseSubscriber } from '../../core/campaign/subscriber';
import { messageOf, SlowdripError } from '../../core/errors';
import { redact } from '../../core/redact';
import type { MessageSnapshot, SendRequest } from '../../core/subscription/payloads';
import { options, validate } from '../../core/validate';
import { findMessage, type LogEntry, messageId, NO_SUBSCRIPTION } from '../../store/log/messages';
import { addToOutbox, PRUNED } from '../../store/log/outbox';
import { firstTime } from '../../store/receipts';
import type { Runtime } from '../runtime';
import { sendFromOutbox } from './outbox';

const CALL = 'dripSendMessage()';

const requestSchema = options({
  message: z.string('give the id of a message in the config'),
  key: identifierSchema,
  data: z.unknown().optional(),
  campaign: z.string('give the id of a campaign in the config').optional(),
});

type Asked = z.output<typeof requestSchema> & { subscriber: Subscriber };

export async function sendOnce(
  runtime: Runtime,
  request: SendRequest,
  cancel = false,
): Promise<MessageSnapshot & { id: string; reason?: string }> {
  const { store } = runtime;
  const asked = {
    ...validate(
      requestSchema,
      { ...(request.options as object), message: request.message },
      CALL,
      'invalid-input',
    ),
    subscriber: parseSubscriber(request.subscriber),
  };
  // `deliverNow` and `deliverLater` make the same id, so a key counts once among all three.
  const id = messageId(store.salt, asked.message, asked.subscriber.id, asked.key);
  if (!cancel && !(await findMessage(store, id))) await admit(runtime, id, asked);

  const snapshot = await sendFromOutbox(runtime, id, { cancel });
  if (snapshot.wakeAt !== undefined) return { ...snapshot, id };
  const row = await findMessage(store, id);
  if (!row)
    return { id, status: 'skipped', reason: 'its key was used by a message since removed from the log' };
  return { id, status: row.status, reason: row.reason === null ? undefined : redact(row.reason) };
}

async function admit(runtime: Runtime, id: string, asked: Asked): Promise<void> {
  const { subscriber, key } = asked;
  const { message, campaign } = definitionsOf(runtime, asked);
  const { channel } = message.send;
  const entry: LogEntry = {
    id,
    subscription_id: campaign ? NO_SUBSCRIPTION : null,
    campaign: campaign?.id ?? null,
    drip: message.id,
    occurrence: 0,
    subscriber_id: subscriber.id,
    key,
    channel,
    marketing: Number(campaign?.transactional === false && channel !== 'action'),
    due_at: runtime.now(),
  };
  const data = await acceptData(message.data, asked.data, `Message "${message.id}"`);
  await runtime.store.transaction([], async (trx) => {
    await addToOutbox(trx, entry, { subscriber, data }, runtime.now());
    // The receipt keeps the key used even if `forget`, or an older release's `prune`, takes the row away.
    await firstTime(trx, PRUNED, id);
  });
}

/** An unknown id is invalid input, so that it fails the call instead of being retried for ever. */
function definitionsOf({ settings }: Runtime, { message, campaign }: Asked) {
  try {
    return {
      message: messageIn(settings, message),
      campaign: campaign === undefined ? undefined : campaignIn(settings, campaign),
    };
  } catch (cause) {
    throw new SlowdripError('invalid-input', `${CALL}: ${messageOf(cause)}`, { cause });
  }
}
