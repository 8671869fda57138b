import type { Context } from '../campaign/context';

/** What a drip sends: the result of `email()`, `sms()`, `action()` or a channel of your own. */
export interface Send<D = unknown> {
  /** Never called. The signature is what lets TypeScript carry the type of `data` into nested calls. */
  (context: Context<D>): never;
  readonly channel: string;
}

/** What is known about a message before it is rendered. */
export interface Envelope {
  /** The row in the log: 32 hex digits, the same on every attempt. */
  id: string;
  /** Transactional messages carry no unsubscribe link. */
  transactional: boolean;
  /** When the send window closes, if there is one. */
  closesAt?: Date;
  /** The campaign's zone, in which dates are written for a person who has none. */
  timeZone?: string;
}

/** An address that must get nothing more on this channel. */
export interface BadAddress {
  address: string;
  kind: 'bounce' | 'stop';
}

/** How a hand-over went. `retry` means certainly not accepted, and worth another attempt. */
export type Outcome =
  | { status: 'sent'; providerId?: string; reason?: string; suppress?: BadAddress[] }
  | { status: 'failed'; reason: string; suppress?: BadAddress[] }
  | { status: 'retry'; reason: string }
  | { status: 'uncertain'; reason: string };

/** An outcome, with what the user's own code threw if that caused it. */
export type Answer = Outcome & { thrown?: unknown };
