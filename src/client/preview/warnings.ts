import { warningsAbout, whyUnsendable } from '../../channels/warnings';
import type { Message } from '../../core/message/messages';

/** What a preview says beside the message. */
export function previewWarnings(message: Message): string[] {
  const reason = whyUnsendable(message);
  return [...(reason ? [`This cannot be sent: ${reason}.`] : []), ...warningsAbout(message).values()];
}
