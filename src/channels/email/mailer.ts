import type { DKIMOptions, SendMailOptions, Transporter } from 'nodemailer';
import { encodeWord } from 'nodemailer/lib/mime-funcs';
import type { Outcome } from '../contract';
import { within } from '../deadline';
import type { EmailMessage, Mailbox } from '../messages';
import { recipients } from '../recipients';
import { acceptedOutcome, failureOutcome, type Receipt } from './outcome';

/** The message in nodemailer's terms. Bcc is in the envelope alone. */
export function toMail(message: EmailMessage, dkim: DKIMOptions | undefined): SendMailOptions {
  const { to, copies } = recipients(message);
  return {
    messageId: message.messageId,
    envelope: {
      from: message.envelopeFrom ?? (message.sender ?? message.from).address,
      to: [...to, ...copies],
    },
    from: toAddress(message.from),
    sender: message.sender && toAddress(message.sender),
    to: message.to.map(toAddress),
    cc: message.cc.map(toAddress),
    replyTo: message.replyTo.map(toAddress),
    subject: literal(message.subject),
    text: message.text,
    html: message.html,
    headers: Object.fromEntries(Object.entries(message.headers).map(toHeader)),
    attachments: message.attachments.map(({ transferEncoding, ...rest }) => ({
      ...rest,
      contentTransferEncoding: transferEncoding,
    })),
    dkim,
    xMailer: false,
    disableFileAccess: true,
    disableUrlAccess: true,
  };
}

export function toAddress({ name = '', address }: Mailbox): Required<Mailbox> {
  return { name, address };
}

function toHeader([name, value]: [string, string]): [string, string | { prepared: true; value: string }] {
  // Some mail clients do not find the link if this header is folded.
  const unfolded = name === 'List-Unsubscribe' && /^[ -~]{1,900}$/.test(value);
  return [name, unfolded ? { prepared: true, value } : literal(value)];
}

/** Text that looks like an encoded word would be decoded by the reader, unless it is encoded itself. */
function literal(text: string): string {
  return /=\?.*\?=/.test(text) ? encodeWord(text, 'B', 52) : text;
}

/** Sends through nodemailer, and says how it went. */
export class Mailer {
  /** The sends whose last byte has been read, known by their signals. */
  private readonly finished: WeakSet<object> | undefined;

  constructor(
    private readonly transporter: Transporter<unknown>,
    private readonly sendTimeout: number,
    /** Only for our own SMTP pool, which is known to send nothing more once it fails or is aborted. */
    watchBody: boolean,
  ) {
    if (!watchBody) return;
    const finished = (this.finished = new WeakSet());
    // A connection lost before the body and one lost after it give the same error. Only this tells them apart.
    transporter.use('stream', ({ message, data: { signal } }, done) => {
      const open = message.createReadStream.bind(message);
      message.createReadStream = (options) => open(options).once('end', () => signal && finished.add(signal));
      done();
    });
  }

  async send(message: EmailMessage, mail: SendMailOptions): Promise<Outcome> {
    const controller = new AbortController();
    const { signal } = controller;
    try {
      const receipt = await within(this.sendTimeout, () => this.transporter.sendMail({ ...mail, signal }), {
        abort: () => controller.abort(),
      });
      return acceptedOutcome(receipt as Receipt | undefined, message);
    } catch (error) {
      return failureOutcome(error, message, this.finished?.has(signal));
    }
  }
}
