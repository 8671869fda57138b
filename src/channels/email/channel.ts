import { z } from 'zod';
import { messageOf } from '../../core/errors';
import { normaliseEmail } from '../../core/message/address';
import { type Address, normaliseMailbox, splitMailbox } from '../../core/message/email/mailbox';
import { checkHeaderName, ID_HEADER, NO_FROM } from '../../core/message/email/options';
import { alternativeType } from '../../core/message/email/part-options';
import { type EmailTransport, routesIn } from '../../core/message/email/transport-settings';
import { checkedBy } from '../../core/message/fields';
import type { EmailMessage } from '../../core/message/messages';
import { hide } from '../../core/redact';
import { parsedBy, validate } from '../../core/validate';
import { type Channel, type ChannelDependencies, isLive, routeOf, unusable } from '../channel';
import { Inspection } from '../inspection';
import { type OpenTransport, poolKey, Pools } from './pools';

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
  repeatedHeaders: z.record(z.string(), z.array(z.string())).optional(),
  attachments: z.array(z.unknown()),
  alternatives: z.array(z.object({ contentType: alternativeType, content: z.string() })).optional(),
});

/** The address in an option, unless a function or Liquid makes it. */
function fixedAddress(option: unknown): string | undefined {
  return mailbox.safeParse(option).data?.address;
}

export function emailChannel(deps: ChannelDependencies): Channel<EmailMessage> {
  const { config, env, capture, root } = deps;
  const settings = config.email ?? {};
  const fixedTransport = typeof settings.transport === 'function' ? undefined : settings.transport;
  /** The transport of a message whose options choose no other. */
  const main = capture?.smtpUrl ?? fixedTransport ?? (env.SMTP_URL || undefined);
  const live = isLive(deps);
  const usualSender = fixedAddress(settings.from);
  const pools = new Pools();
  const inspected: Inspection[] = [];
  // Loaded at first use, since they bring in Liquid and nodemailer.
  let content: Promise<typeof import('./render/content')> | undefined;
  let transports: Promise<typeof import('./transports')> | undefined;

  /** Whether some send counts on the config for one of these options, and the config has none of them. */
  const lacks = (...keys: ('from' | 'smtp' | 'transport')[]): boolean =>
    keys.every((key) => settings[key] === undefined) &&
    (inspected.length === 0 || inspected.some((send) => keys.every((key) => send.lacks(key))));

  /** The transport that a send takes unless one of the user's functions chooses another. */
  const fixedRouteOf = (send: Inspection): EmailTransport | undefined =>
    (routesIn(send.layers).find((route) => typeof route !== 'function') as EmailTransport | undefined) ??
    main;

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

  /** What is wrong with one transport. `connect` is for doctor, which also looks at the sends that take it. */
  async function problemWith(
    given: EmailTransport | undefined,
    connect: boolean,
  ): Promise<string | undefined> {
    let transport: OpenTransport | undefined;
    try {
      const sender = usualSender ?? inspected.map((send) => fixedAddress(send.nearest('from'))).find(Boolean);
      transport = (await opener(given, sender))();
      if (!connect) return undefined;
      for (const send of inspected.filter((one) => poolKey(fixedRouteOf(one)) === poolKey(given))) {
        const objection = transport.cannotCarry?.((name) => send.nearest(name));
        if (objection) return objection;
      }
      await transport.verify?.();
      return undefined;
    } catch (error) {
      if (!transport) return messageOf(error);
      const reason = hide(messageOf(error), transport.secrets);
      return `email cannot be handed over (${reason}); check SMTP_URL or email.transport`;
    } finally {
      transport?.close?.();
    }
  }

  return {
    async check(setup) {
      const send = new Inspection(setup, [setup.defaults?.email, settings]);
      inspected.push(send);
      await (await (content ??= import('./render/content'))).checkEmail(send, root);
    },

    async problem(connect) {
      if (capture) return problemWith(main, connect);
      const usual = typeof settings.smtp === 'function' ? main : (settings.smtp ?? main);
      if (usual === undefined && lacks('smtp', 'transport')) return NO_TRANSPORT;
      if (lacks('from')) return NO_FROM;
      // A send's own `smtp` is left out, since one tenant's broken server must not stop the worker.
      const others = inspected
        .map((send) => send.nearest('transport'))
        .filter((one) => typeof one !== 'function');
      const all = [usual, ...others].filter((one) => one !== undefined) as EmailTransport[];
      const distinct = new Map(all.map((one) => [poolKey(one), one]));
      const problems = await Promise.all([...distinct.values()].map((one) => problemWith(one, connect)));
      return problems.find(Boolean);
    },

    render: async (job) => (await (content ??= import('./render/content'))).renderEmail(job, deps, live),

    revise: (message, by) =>
      ({ ...message, ...validate(revised, message, by, 'invalid-input') }) as EmailMessage,

    async withTransport(message, use) {
      const route = routeOf(message) as EmailTransport | undefined;
      const own = route === main ? undefined : route;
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
