import type { Transporter } from 'nodemailer';

/** The options with which a middleware of the AWS SDK replaces the one that retries. */
export const IN_PLACE_OF_RETRIES = {
  name: 'retryMiddleware',
  step: 'finalizeRequest',
  priority: 'high',
  override: true,
} as const;

type Handler = (input: unknown) => unknown;

/** The part of an AWS SDK command that is needed here. The SDK is not a dependency. */
type Command = new (input: unknown) => {
  middlewareStack?: { add(middleware: (next: Handler) => Handler, options: object): void };
};

/**
 * By default the AWS SDK repeats a request whose answer was lost, which sends the message twice. For nodemailer's
 * SES transport this returns a view of the transporter whose commands skip the SDK's retries. The user's own
 * transporter and client keep theirs.
 */
export function withoutSesRetries(transporter: Transporter<unknown>): Transporter<unknown> {
  const { ses } = Object(transporter.transporter) as { ses?: { SendEmailCommand?: Command } };
  if (!ses?.SendEmailCommand) return transporter;

  class SendEmailCommand extends ses.SendEmailCommand {
    constructor(input: unknown) {
      super(input);
      this.middlewareStack?.add((next) => next, IN_PLACE_OF_RETRIES);
    }
  }
  return overriding(transporter, {
    transporter: overriding(transporter.transporter, { ses: { ...ses, SendEmailCommand } }),
  });
}

function overriding<T extends object>(original: T, changes: object): T {
  return Object.assign(Object.create(original) as T, changes);
}
