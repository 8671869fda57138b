import type { z } from 'zod';
import type { Awaitable, CallUser, Context } from '../core/campaign/context';
import { messageOf } from '../core/errors';
import type { Answer, Envelope, Outcome } from '../core/message/contract';
import { flag } from '../core/message/fields';
import type { Message } from '../core/message/messages';
import type { SendSpec } from '../core/message/send';
import type { ChannelConfig, ContentDefaults, Environment } from '../core/message/settings';
import { validate } from '../core/validate';
import { Semaphore } from './semaphore';
import type { Templates } from './templates';

export interface ChannelDependencies {
  config: ChannelConfig;
  /** Relative paths count from here. */
  root: string;
  env: Environment;
  publicUrl?: string;
  callUser: CallUser;
  logger: { warn(fields: object, text: string): void };
  /** Sends every email and text here whatever the settings say, and hands custom channels to `onCustom`. */
  capture?: { smtpUrl: string; twilioUrl: string; onCustom?(message: Message): void };
  /** Replaces every transport. Actions still run. */
  outbox?: (message: Message) => Awaitable<Outcome>;
}

/** A send in its place, before there is anyone to send it to. */
export interface RenderSetup {
  spec: SendSpec;
  defaults: ContentDefaults | undefined;
  /** The name of its templates by convention. */
  convention: string;
  templates: Templates;
  data?: z.ZodType;
}

/** A send on its way to one person. */
export interface RenderJob extends RenderSetup {
  context: Context;
  envelope: Envelope;
}

/** A way out, with room for so many messages at once. */
export interface Transport<M extends Message> {
  semaphore: Semaphore;
  /** A throw means `uncertain`. */
  deliver(message: M): Promise<Answer>;
  /** Struck from every reason. */
  secrets?: string[];
}

/** What email, SMS, actions and the user's own channels each implement. */
export interface Channel<M extends Message = Message> {
  check?(setup: RenderSetup): Promise<void>;
  problem?(connect: boolean): Awaitable<string | undefined>;
  render(job: RenderJob): Promise<M | undefined>;
  /** Holds what an interceptor made of a message to the rules that the original met. */
  revise?(message: M, by: string): M;
  withTransport<T>(message: M, use: (transport: Transport<M>) => Promise<T>): Promise<T>;
  close?(): void;
}

/**
 * The key under which a message carries what its delivery needs and nobody else should see, such as a tenant's
 * password. The value is a function: it survives a spread, and neither JSON nor a logger looks inside.
 */
const ROUTE = Symbol('route');

export function routed<M extends Message>(message: M, route: unknown): M {
  return route === undefined ? message : { ...message, [ROUTE]: () => route };
}

export function routeOf(message: Message): unknown {
  return (message as { [ROUTE]?: () => unknown })[ROUTE]?.();
}

export function isDelivering({ config }: ChannelDependencies): boolean {
  return validate(flag, config.deliver ?? true, 'deliver', 'invalid-definition');
}

/** Whether messages reach real providers. If not, nobody need set up a sender. */
export function isLive(deps: ChannelDependencies): boolean {
  return !deps.capture && !deps.outbox && isDelivering(deps);
}

export function originOf({ envelope, context }: RenderJob): Pick<Message, 'id' | 'campaign' | 'drip'> {
  return { id: envelope.id, campaign: context.campaign, drip: context.drip };
}

/** A transport that could not be set up. That is our own fault, so its messages wait for the mend. */
export function unusable<M extends Message>(error: unknown): Transport<M> {
  return {
    semaphore: new Semaphore(Infinity),
    deliver: () => Promise.resolve({ status: 'retry', reason: messageOf(error) }),
  };
}
