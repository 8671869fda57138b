import type { ErrorCode } from '../../core/errors';
import type { Captured } from '../../core/message/captured';

// What `dev` and the process that runs one version of the user's code say to each other.

export interface Setup {
  file: string;
  address: string;
  uiUrl?: string;
  url: string;
  /** Absent under --live. */
  capture?: { smtpUrl: string; twilioUrl: string };
}

export type Order =
  /** The old version has stopped. */
  | { type: 'run'; inbox: Captured[] }
  | { type: 'captured'; message: Captured; kept: number }
  /** A later version is broken. */
  | { type: 'problem'; text: string }
  | { type: 'stop' };

export type Report =
  | { type: 'imported'; file: string }
  | { type: 'templates'; folder: string }
  /** The version has passed every check, and waits for `run`. */
  | { type: 'ready'; port: number }
  | { type: 'failed'; text: string; code?: ErrorCode };
