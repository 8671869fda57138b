// Makes a transport of any provider: checks the message, makes one request within a time limit, and reads the answer.

import type { DKIMOptions } from 'nodemailer';
import { messageOf } from '../../../core/errors';
import type { Answer, Attempt } from '../../../core/message/contract';
import type { EmailMessage } from '../../../core/message/messages';
import { formatMillis, SECOND } from '../../../core/schedule/duration';
import { within } from '../../deadline';
import { Semaphore } from '../../semaphore';
import { transportName } from '../../transport-name';
import type { OpenTransport } from '../pools';
import { answerTo, answerToSilence } from './answer';
import { whyNotCarried, whyOptionsNotCarried } from './features';
import type { PreparedRequest, Provider, Reply } from './provider';

const CONNECTIONS = 5;
const SEND_TIMEOUT = 30 * SECOND;
const MEGABYTE = 1024 * 1024;

interface Settings {
  /** The provider's key in the `transport` option. */
  name: string;
  maxConnections?: number;
  sendTimeout?: number;
  dkim: DKIMOptions | undefined;
}

export function transportOf(
  provider: Provider,
  { name, maxConnections = CONNECTIONS, sendTimeout = SEND_TIMEOUT, dkim }: Settings,
): OpenTransport {
  const { label, limits } = provider;

  async function deliver(message: EmailMessage, attempt?: Attempt): Promise<Answer> {
    const objection = whyNotCarried(provider, message);
    if (objection) return { status: 'failed', reason: objection, cause: 'message' };

    // The limit covers both steps. Preparing gets half, so that the request is never left with too little.
    const signal = AbortSignal.timeout(sendTimeout);
    let request: PreparedRequest;
    try {
      request = await within(sendTimeout / 2, () => provider.prepare(message, { ...attempt, dkim }));
    } catch (error) {
      const reason = `the request to ${label} could not be made: ${messageOf(error)}`;
      return { status: 'retry', reason, cause: 'account' };
    }
    if (request.bytes > limits.megabytes * MEGABYTE) {
      const size = (request.bytes / MEGABYTE).toFixed(1);
      const reason = `${label} cannot carry a message of ${size} MB, once encoded; its limit is ${limits.megabytes} MB`;
      return { status: 'failed', reason, cause: 'message' };
    }

    let reply: Reply;
    try {
      reply = await request.send(signal);
    } catch (error) {
      const late = new Error(`no answer within ${formatMillis(sendTimeout)} (sendTimeout)`);
      return answerToSilence(provider, signal.aborted ? late : error);
    }
    return answerTo(provider, reply, message);
  }

  return {
    name: transportName(name, ...provider.account),
    idempotent: provider.idempotent,
    semaphore: new Semaphore(maxConnections),
    get secrets() {
      return provider.secrets;
    },
    deliver,
    verify: () => within(sendTimeout, () => provider.verify?.()),
    cannotCarry: (option) => whyOptionsNotCarried(provider, option),
    close: () => provider.close?.(),
  };
}
