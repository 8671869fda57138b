import { z } from 'zod';
import { messageOf } from '../../core/errors';
import { normaliseEmail } from '../../core/message/address';
import { type Address, normaliseMailbox, splitMailbox } from '../../core/message/email/mailbox';
import { checkHeaderName, type EmailTransport, ID_HEADER, NO_FROM } from '../../core/message/email/options';
import { checkedBy } from '../../core/message/fields';
import type { EmailMessage } from '../../core/message/messages';
import { hide } from '../../core/redact';
import { parsedBy, validate } from '../../core/validate';
import { type Channel, type ChannelDependencies, isLive, routeOf, unusable } from '../channel';
import { Inspection } from '../inspection';
import { poolKey, Pools } from './pools';
import type { OpenTransport } from './transports';

const NO_TRANSPORT =
  'email has no way out; set SMTP_URL, such as smtp://user:password@host:587, or email.transport in the config';

const mailbox = parsedBy((given) => normaliseMailbox(splitMailbox(given as Address)));
const revised = z.object({
  from: mailbox,
  sender: mailbox.optional(),
  envelopeFrom: parsedBy((given) => normaliseEmail(String(given))).optional(),
  to: z.array(mailbox),
  cc: z.array(mailbox),
  bcc: z.array(mailbox),
  replyTo: z.array(mailbox),
  subject: z.string(),
  text: z.string(),
  html: z.string().optional(),
  headers: checkedBy(z.record(z.string(), z.string()), (headers) =>
    Object.keys(headers)
      .filter((name) => name !== ID_HEADER)
      .forEach(checkHeaderName),
  ),
  attachments: z.array(z.unknown()),
});

/** The address in an option, unless a function or Liquid makes it. */
function fixedAddress(option: unknown): string | undefined {
  return mailbox.safeParse(option).data?.address;
}

export function emailChannel(deps: ChannelDependencies): Channel<EmailMessage> {
  const { config, env, capture, root } = deps;
  const settings = config.email ?? {};
  const main = capture?.smtpUrl ?? settings.transport ?? (env.SMTP_URL || undefined);
  const live = isLive(deps);
  const usualSender = fixedAddress(settings.from);
  const pools = new Pools();
  const inspected: Inspection[] = [];
  // Loaded at first use, since they bring in Liquid and nodemailer.
  let content: Promise<typeof import('./render/content')> | undefined;
  let transports: Promise<typeof import('./transports')> | undefined;

  /** Whether some send counts on the config for this option, and the config has none. */
  const lacks = (key: 'from' | 'smtp'): boolean =>
    settings[key] === undefined && (inspected.length === 0 || inspected.some((send) => send.lacks(key)));

  async function opener(
    given: EmailTransport | undefined,
    sender: string | undefined,
  ): Promise<() => OpenTransport> {
    const { openTransport } = await (transports ??= import('./transports'));
    return () => {
      if (given === undefined) throw new Error(NO_TRANSPORT);
      return openTransport(given, capture ? undefined : settings.dkim, root, sender);
    };
  }

  return {
    async check(setup) {
      const send = new Inspection(setup, [setup.defaults?.email, settings]);
      inspected.push(send);
      await (await (content ??= import('./render/content'))).checkEmail(send, root);
    },

    async problem(connect) {
      const given = capture || typeof settings.smtp === 'function' ? main : (settings.smtp ?? main);
      let transport: OpenTransport | undefined;
      try {
        const sender =
          usualSender ?? inspected.map((send) => fixedAddress(send.nearest('from'))).find(Boolean);
        if (given !== undefined || lacks('smtp')) transport = (await opener(given, sender))();
        if (!capture && lacks('from')) return NO_FROM;
        if (connect) await transport?.verify?.();
        return undefined;
      } catch (error) {
        if (!transport) return messageOf(error);
        const reason = hide(messageOf(error), transport.secrets);
        return `email cannot be handed over (${reason}); check SMTP_URL or email.transport`;
      } finally {
        transport?.close?.();
      }
    },

    render: async (job) => (await (content ??= import('./render/content'))).renderEmail(job, deps, live),

    revise: (message, by) =>
      ({ ...message, ...validate(revised, message, by, 'invalid-input') }) as EmailMessage,

    async withTransport(message, use) {
      const own = routeOf(message) as EmailTransport | undefined;
      const open = await opener(own ?? main, (own === undefined && usualSender) || message.from.address);
      const make = (): OpenTransport => {
        try {
          return open();
        } catch (error) {
          return unusable(error);
        }
      };
      return pools.use(own === undefined ? '' : poolKey(own), make, use);
    },

    close: () => pools.close(),
  };
}
