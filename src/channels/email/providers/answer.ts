// Posts a request to a provider, and turns what it said, or its silence, into an outcome.
import { messageOf } from '../../../core/errors';
import { addressKey, needsUtf8 } from '../../../core/message/address';
import { canPass, type Cause } from '../../../core/message/cause';
import type { Answer, BadAddress } from '../../../core/message/contract';
import type { EmailMessage } from '../../../core/message/messages';
import { recipients } from '../../../core/message/recipients';
import { parseRetryAfter } from '../../retry-after';
import { diagnose } from '../diagnosis/index';
import { LONG_LIMIT, TOO_FAST } from '../diagnosis/words';
import { neverLeft } from '../smtp/never-left';
import type { Acceptance, PreparedRequest, Provider, Refusal, Reply } from './provider';

const LONGEST_ID = 250;
const SEE_OTHER = 303;
const FORBIDDEN = 403;
const TOO_MANY_REQUESTS = 429;
/** The statuses with which APIs refuse one message. Any other refusal is taken to be a fault of ours. */
const BAD_MESSAGE = [400, 413, 422];

export function answerTo(provider: Provider, reply: Reply, message: EmailMessage): Answer {
  const allowedPerSecond = provider.rateIn?.(reply);
  return { ...outcomeIn(provider, reply, message), ...(allowedPerSecond && { allowedPerSecond }) };
}

/** The answer for each message of a batch, or one for the whole of it, which then blames no address. */
export function answersTo(provider: Provider, reply: Reply, messages: EmailMessage[]): Answer[] | Answer {
  if (!reply.ok) return answerTo(provider, reply, { ...messages[0]!, to: [], cc: [], bcc: [] });
  const replies = provider.batch?.split(reply, messages.length);
  if (replies) return replies.map((one, index) => answerTo(provider, one, messages[index]!));
  const reason = `${provider.label} answered ${reply.status}, and did not say which emails of the batch it took`;
  return { status: 'uncertain', reason, cause: 'outage' };
}

function outcomeIn(provider: Provider, reply: Reply, message: EmailMessage): Answer {
  const reading = provider.read(reply, message);
  // A web page or a line of text comes from something other than the API, which may or may not have been reached.
  if (reading.accepted && reading.id === undefined && /^\s*[^\s{]/.test(reply.text)) {
    const reason = `${provider.label} answered ${reply.status}, but not as its API does; check baseUrl`;
    return { status: 'uncertain', reason, cause: 'outage' };
  }
  if (reading.accepted) return accepted(reading, message);
  const { status } = reply;
  const isRedirect = status >= 300 && status < 400;
  const words = isRedirect ? 'a redirect, which is not followed; check baseUrl' : reading.words.trim();
  const reason = `${provider.label} answered ${status}${words && `: ${words}`}`;
  if (reading.keyConflict) return { status: 'uncertain', reason, keyConflict: true };

  const wait = waitAskedFor(reply, reading);
  // A server error or a "see other" may come after the message was queued.
  if ((status >= 500 && !reading.notTaken) || status === SEE_OTHER)
    return { status: 'uncertain', reason, cause: 'outage', ...wait };
  const cause = isThrottle(status, words) ? 'throttle' : (reading.cause ?? causeOf(status, words));
  if (canPass(cause)) return { status: 'retry', reason, cause, ...wait };
  const { to } = recipients(message);
  const blamed = reading.addresses ?? (to.length === 1 ? to : []);
  return { status: 'failed', reason, cause, ...suppressing(cause, blamed, message) };
}

/** The outcome of a request that got no answer. */
export function answerToSilence({ label }: Provider, error: unknown): Answer {
  // fetch says only "fetch failed", and keeps the details in `cause`.
  const details = messageOf((Object(error) as Error).cause ?? error);
  return neverLeft(error)
    ? { status: 'retry', reason: `${label} cannot be reached: ${details}`, cause: 'outage' }
    : { status: 'uncertain', reason: `${label} did not answer: ${details}`, cause: 'outage' };
}

function accepted({ id, leftOut }: Acceptance, message: EmailMessage): Answer {
  const providerId = id !== undefined && id.length <= LONGEST_ID ? id : message.messageId;
  if (!leftOut) return { status: 'sent', providerId };
  const { addresses, words, cause } = leftOut;
  const suppress = suppressing(cause, addresses, message);
  const missed = new Set(addresses.map(addressKey));
  return message.to.every(({ address }) => missed.has(addressKey(address)))
    ? { status: 'failed', reason: `only copies were accepted; ${words}`, cause, ...suppress }
    : { status: 'sent', providerId, reason: words, ...suppress };
}

function isThrottle(status: number, words: string): boolean {
  return (status === TOO_MANY_REQUESTS || TOO_FAST.test(words)) && !LONG_LIMIT.test(words);
}

function causeOf(httpStatus: number, text: string): Cause {
  // An API's words are about the whole request, and hold no enhanced status.
  const refusal = { text, status: '', stage: 'body' } as const;
  if (BAD_MESSAGE.includes(httpStatus)) return diagnose({ ...refusal, httpStatus });
  // A 403 stops every message, unless its words blame one sender or a trial's limits.
  const cause = httpStatus === FORBIDDEN ? diagnose(refusal) : 'account';
  return cause === 'sender' || cause === 'restriction' ? cause : 'account';
}

/** Only the message's own recipients are ever suppressed, whatever addresses the reply names. */
function suppressing(cause: Cause, blamed: string[], message: EmailMessage): { suppress?: BadAddress[] } {
  const { to, copies } = recipients(message);
  const keys = new Set(cause === 'dead-address' ? blamed.map(addressKey) : []);
  const dead = [...to, ...copies].filter((address) => keys.has(addressKey(address)) && !needsUtf8(address));
  return dead.length > 0 ? { suppress: dead.map((address) => ({ address, kind: 'bounce' })) } : {};
}

/** Retry-After comes before a provider's own way of asking for a wait. */
function waitAskedFor({ headers }: Reply, { retryAt = NaN }: Refusal): { retryAfter?: number } {
  const stated = parseRetryAfter(headers.get('retry-after') ?? '');
  const wait = [stated, retryAt - Date.now()].find((ms) => Number.isFinite(ms) && ms > 0);
  return wait === undefined ? {} : { retryAfter: Math.ceil(wait) };
}

// One POST to a provider, with no retry and no redirect.

const LONGEST_REPLY = 64_000;

export function postJson(url: string, headers: Record<string, string>, fields: object): PreparedRequest {
  return post(url, { ...headers, 'Content-Type': 'application/json' }, new Blob([JSON.stringify(fields)]));
}

export async function postForm(
  url: string,
  headers: Record<string, string>,
  form: FormData,
): Promise<PreparedRequest> {
  const encoded = new Response(form);
  const type = encoded.headers.get('content-type') ?? '';
  return post(url, { ...headers, 'Content-Type': type }, await encoded.blob());
}

function post(url: string, headers: Record<string, string>, body: Blob): PreparedRequest {
  return {
    bytes: body.size,
    async send(signal) {
      const response = await fetch(url, {
        method: 'POST',
        headers: {
          Accept: 'application/json',
          'User-Agent': 'slowdrip',
          'Content-Length': String(body.size),
          ...headers,
        },
        // fetch repeats a request that is answered with 421, unless its body is a stream.
        body: body.stream(),
        duplex: 'half',
        // Following a 307 would post the message, and the key, a second time.
        redirect: 'manual',
        signal,
      });
      const { status, ok } = response;
      const text = await readStart(response);
      return { status, ok, headers: response.headers, text, json: fieldsIn(text) };
    },
  };
}

/** The start of a response's body. The status has settled the outcome, so a body that breaks off is no error. */
async function readStart({ body }: Response): Promise<string> {
  let bytes = Buffer.alloc(0);
  try {
    for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
      bytes = Buffer.concat([bytes, chunk]);
      if (bytes.length > LONGEST_REPLY) break;
    }
  } catch {
    // What has arrived is returned below.
  }
  return bytes.toString();
}

function fieldsIn(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text)) as Record<string, unknown>;
  } catch {
    return {};
  }
}
