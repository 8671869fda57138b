import { headerLines } from '../core/message/email/header-lines';
import type { Message } from '../core/message/messages';
import { table } from './terminal';

/** A rendered message, as `preview` prints it. */
export function messageText(message: Message): string {
  if (message.channel === 'sms') {
    const { count, encoding, forcedBy } = message.segments;
    const segments = `${count}, ${encoding}${forcedBy ? ` because of "${forcedBy}"` : ''}`;
    return `${table([['From', message.from], ['To', message.to], ['Segments', segments], ...message.mediaUrls.map((url) => ['Media', url])])}\n\n${message.text}`;
  }
  if (message.channel !== 'email') {
    return message.channel === 'action'
      ? 'An action: it runs your code and has nothing to show.'
      : `To ${message.to} on ${message.channel}\n\n${JSON.stringify(message.content, null, 2)}`;
  }
  const boxes = Object.entries({
    From: [message.from],
    To: message.to,
    Cc: message.cc,
    Bcc: message.bcc,
    'Reply-To': message.replyTo,
  })
    .filter(([, list]) => list.length > 0)
    .map(([header, list]) => [
      header,
      list.map(({ name, address }) => (name ? `${name} <${address}>` : address)).join(', '),
    ]);
  const alternatives = (message.alternatives ?? []).map(({ contentType }) => ['Alternative', contentType]);
  const files = message.attachments.map(({ filename, content }) => [
    'Attachment',
    `${filename} (${content.length} bytes)`,
  ]);
  return `${table([...boxes, ['Subject', message.subject], ...headerLines(message), ...alternatives, ...files])}\n\n${message.text}`;
}
