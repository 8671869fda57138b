import type { DKIMOptions, SendMailOptions, Transporter } from 'nodemailer';
import type { Answer } from '../../../core/message/contract';
import type { EmailMessage, Mailbox } from '../../../core/message/messages';
import { recipients } from '../../../core/message/recipients';
import { within } from '../../deadline';
import { literal, toHeaders } from './headers';
import { acceptedOutcome, failureOutcome, type Receipt, refusedOutcome } from './outcome';
import { Transfer } from './transfer';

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
    headers: toHeaders(message),
    attachments: message.attachments.map(({ transferEncoding, ...rest }) => ({
      ...rest,
      contentTransferEncoding: transferEncoding,
    })),
    alternatives: message.alternatives?.map(({ contentType, content }) => ({
      contentType: /;\s*charset=/i.test(contentType) ? contentType : `${contentType}; charset=utf-8`,
      content,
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

/** Sends through nodemailer, and says how it went. */
export class Mailer {
  constructor(
    private readonly transporter: Transporter<unknown>,
    private readonly sendTimeout: number,
    /** Only our own SMTP pool is known to send nothing more once it fails or is aborted. */
    private readonly isOwnPool: boolean,
  ) {
    Transfer.watch(transporter);
  }

  async send(message: EmailMessage, mail: SendMailOptions): Promise<Answer> {
    const controller = new AbortController();
    const { signal } = controller;
    const transfer = new Transfer(message, signal, this.isOwnPool && !mail.dkim);
    try {
      const receipt = await within(this.sendTimeout, () => this.transporter.sendMail({ ...mail, signal }), {
        abort: () => controller.abort(),
      });
      return acceptedOutcome(receipt as Receipt | undefined, message);
    } catch (error) {
      if (transfer.withheldFor) return refusedOutcome(transfer.withheldFor, message);
      // The end of the message is the last thing written, so after a failed write the server does not have it.
      const writeFailed = (Object(error) as NodeJS.ErrnoException).syscall === 'write';
      return failureOutcome(error, message, this.isOwnPool ? transfer.ended && !writeFailed : undefined);
    }
  }
}
