import { addressKey } from '../channels/address';
import type { Runtime } from '../runtime';
import { sentTo } from '../store/incoming';
import { takeReply } from './reply';

/** Takes a text that is no keyword as the answer to the latest one sent to that number, once per `sid`. */
export async function receiveText(
  runtime: Runtime,
  { from, text, sid }: { from: string; text: string; sid: string },
): Promise<void> {
  const [row] = await sentTo(runtime.store, 'sms', addressKey(from), 1);
  if (row) await takeReply(runtime, `sms:${sid}`, row, { channel: 'sms', from, text, attachments: [] });
  else runtime.log.info({ sid }, 'A text came from a number that no text was sent to');
}
