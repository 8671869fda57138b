import { hostname } from 'node:os';
import { createTransport, type DKIMOptions, type SendMailOptions, type Transporter } from 'nodemailer';
import { detectMimeType } from 'nodemailer/lib/mime-funcs';
import type { SMTPConnectionCustomAuthContext, SMTPConnectionOptions } from 'nodemailer/lib/smtp-connection';
import { asciiDomain } from '../../../core/message/address';
import type { Answer } from '../../../core/message/contract';
import type { SmtpSettings } from '../../../core/message/email/smtp-settings';
import type { Attachment, EmailMessage, Mailbox } from '../../../core/message/messages';
import { recipients } from '../../../core/message/recipients';
import { randomHex } from '../../../core/random';
import { within } from '../../deadline';
import { loginSecrets } from '../../reasons';
import { AccessTokens } from '../access-tokens';
import type { TokenStore } from '../refresh-tokens';
import { keepNamesLiteral, literal, toHeaders } from './headers';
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
    text: withoutLoneCr(message.text),
    html: message.html && withoutLoneCr(message.html),
    headers: toHeaders(message),
    attachments: message.attachments.map(toAttachment),
    alternatives: message.alternatives?.map(({ contentType, content }) => ({
      contentType: /;\s*charset=/i.test(contentType) ? contentType : `${contentType}; charset=utf-8`,
      content: withoutLoneCr(content),
    })),
    // nodemailer would draw random bytes for each part.
    baseBoundary: randomHex(8),
    dkim,
    xMailer: false,
    disableFileAccess: true,
    disableUrlAccess: true,
  };
}

/** SMTP turns a lone CR into a line break, and does so after the message has been signed. */
const LONE_CR = /\r(?!\n)/g;

const withoutLoneCr = (text: string): string => text.replace(LONE_CR, '\r\n');

/** A file keeps a lone CR by going in base64, unless it is an email, which may not, or has an encoding of its own. */
function toAttachment({
  transferEncoding,
  ...file
}: Attachment): NonNullable<SendMailOptions['attachments']>[number] {
  const text =
    transferEncoding === 'base64' || !file.content ? '' : Buffer.from(file.content).toString('latin1');
  if (text.search(LONE_CR) < 0) return { ...file, contentTransferEncoding: transferEncoding };
  const isEmail = /^message\//i.test(file.contentType ?? detectMimeType(file.filename));
  if (!transferEncoding && !isEmail) return { ...file, contentTransferEncoding: 'base64' };
  return {
    ...file,
    content: Buffer.from(withoutLoneCr(text), 'latin1'),
    contentTransferEncoding: transferEncoding,
  };
}

/** The bytes that SMTP would send. */
export async function compose(mail: SendMailOptions): Promise<Buffer> {
  const composer = createTransport({ streamTransport: true, buffer: true, newline: 'windows' });
  composer.use('stream', ({ message: mime }, done) => {
    keepNamesLiteral(mime);
    done();
  });
  return (await composer.sendMail(mail)).message as Buffer;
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

interface Login {
  /** The login as nodemailer's options. */
  options: Pick<SMTPConnectionOptions, 'customAuth'> & {
    auth?: { user?: string; pass?: string; method?: string };
  };
  /** The secrets to hide in the server's replies. It is a function because tokens change. */
  secrets(): string[];
}

export function loginOf({ auth, oauth }: SmtpSettings, tokenStore?: TokenStore): Login {
  if (!oauth) return { options: { auth }, secrets: () => passwordSecrets(auth) };
  const tokens = new AccessTokens(oauth, tokenStore);
  // nodemailer's own OAuth login has no client credentials, and gets a token for each connection.
  const customAuth = { OAUTH: (connection: SMTPConnectionCustomAuthContext) => logIn(connection, tokens) };
  return {
    options: { auth: { user: oauth.user, method: 'OAUTH' }, customAuth },
    secrets: () => tokens.secrets,
  };
}

export function passwordSecrets(auth: SmtpSettings['auth']): string[] {
  return auth?.pass ? loginSecrets(auth.user ?? '', auth.pass) : [];
}

async function logIn(connection: SMTPConnectionCustomAuthContext, tokens: AccessTokens): Promise<void> {
  const token = await tokens.get();
  let reply = await connection.sendCommand(`AUTH XOAUTH2 ${tokens.xoauth2(token)}`);
  // A server may describe its refusal in a 334, and give the final reply only after an empty line.
  if (reply.status === 334) reply = await connection.sendCommand('');
  if (reply.response.startsWith('2')) return;
  tokens.discard(token);
  throw new Error('Invalid login');
}

/** Endings that name a machine only inside its own network. */
const PRIVATE_NAME = /\.(local|localdomain|localhost|internal|lan|home|arpa|\d+)$/i;

/** The name to give in EHLO. Strict relays want a public one, which a container or a laptop seldom has. */
export function helloName(sender: string | undefined): string | undefined {
  const machine = hostname();
  if (machine.includes('.') && !PRIVATE_NAME.test(machine)) return machine;
  return (sender && asciiDomain(sender.slice(sender.lastIndexOf('@') + 1))) || undefined;
}
