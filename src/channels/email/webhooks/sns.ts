// Verifies a message from Amazon SNS, and confirms a subscription to one of the configured topics.

import { createPublicKey, type KeyObject, verify } from 'node:crypto';
import { snsHost, type WebhookSettings } from '../../../core/message/email/webhook-settings';
import { HOUR, SECOND } from '../../../core/schedule/duration';
import { shown } from '../../../core/validate';
import { within } from '../../deadline';
import { tryJson, valueAt } from './json';
import { checkAge, Refusal, type WebhookRequest } from './webhook';

export type SnsSettings = NonNullable<WebhookSettings['ses']>;

/** Gives a field of a message as it was signed, or '' if the message has none. */
type Fields = (name: string) => string;

/** SNS retries for an hour at most, under the first signature. */
const LIFETIME = 2 * HOUR;
/** SNS waits 15 seconds for an answer, and a confirmation takes two calls. */
const CALL_TIMEOUT = 6 * SECOND;
const KEYS_KEPT = 20;

const CONFIRMATION = ['Message', 'MessageId', 'SubscribeURL', 'Timestamp', 'Token', 'TopicArn', 'Type'];
const SIGNED_FIELDS = new Map([
  ['Notification', ['Message', 'MessageId', 'Subject', 'Timestamp', 'TopicArn', 'Type']],
  ['SubscriptionConfirmation', CONFIRMATION],
  ['UnsubscribeConfirmation', CONFIRMATION],
]);
const HASHES = new Map([
  ['1', 'sha1'],
  ['2', 'sha256'],
]);

/** The certificates' keys by URL, for each config. */
const keys = new WeakMap<SnsSettings, Map<string, KeyObject>>();

export async function verifySns({ body, now }: WebhookRequest, settings: SnsSettings): Promise<Fields> {
  const json = tryJson(body);
  const has = (name: string): boolean => typeof valueAt(json, name) === 'string';
  const field: Fields = (name) => (has(name) ? (valueAt(json, name) as string) : '');

  const [signed, hash] = [SIGNED_FIELDS.get(field('Type')), HASHES.get(field('SignatureVersion'))];
  if (!signed || !hash || !signed.every((name) => name === 'Subject' || has(name)))
    throw new Refusal(
      'it is not a signed message of SNS. Raw message delivery must be off for the subscription.',
    );
  // AWS signs for every customer's topic, so a good signature alone proves nothing.
  if (![settings.topicArn].flat().includes(field('TopicArn')))
    throw new Refusal(`its topic ${shown(field('TopicArn'))} is not in email.webhooks.ses.topicArn.`);
  // With a line break in one of these, the signature of a stranger's message could be made to fit our topic.
  if (signed.some((name) => name !== 'Message' && name !== 'Subject' && /[\r\n]/.test(field(name))))
    throw new Refusal('one of its signed fields has a line break.');
  checkAge(Date.parse(field('Timestamp')), now, LIFETIME);

  const text = signed
    .filter(has)
    .map((name) => `${name}\n${field(name)}\n`)
    .join('');
  const key = await signingKey(urlAtSns(field, 'SigningCertURL'), settings);
  if (!verify(hash, Buffer.from(text), key, Buffer.from(field('Signature'), 'base64')))
    throw new Refusal('its signature is missing or wrong.');
  return field;
}

export async function confirmSubscription(field: Fields, settings: SnsSettings): Promise<void> {
  await get(urlAtSns(field, 'SubscribeURL'), settings);
}

/** A pattern for the host would also admit names that anyone can have, such as an S3 bucket's. */
function urlAtSns(field: Fields, name: string): URL {
  const origin = `https://${snsHost(field('TopicArn'))}`;
  const url = URL.parse(field(name));
  if (url?.origin === origin && !url.username && !url.password) return url;
  throw new Refusal(`its ${name} is not at ${origin}.`);
}

async function signingKey(url: URL, settings: SnsSettings): Promise<KeyObject> {
  if (!url.pathname.endsWith('.pem') || url.search)
    throw new Refusal('its SigningCertURL is not that of a certificate.');
  const known = keys.get(settings) ?? new Map<string, KeyObject>();
  keys.set(settings, known);
  const key = known.get(url.href) ?? createPublicKey(await get(url, settings));
  if (known.size >= KEYS_KEPT) known.clear();
  known.set(url.href, key);
  return key;
}

/** Throws unless SNS answers 200, so that the webhook is answered 503 and comes again. */
function get(url: URL, { fetch: send = fetch }: SnsSettings): Promise<string> {
  return within(CALL_TIMEOUT, async () => {
    const response = await send(url.href, { redirect: 'error', signal: AbortSignal.timeout(CALL_TIMEOUT) });
    const text = await response.text();
    if (response.ok) return text;
    throw new Error(`${url.origin}${url.pathname} answered ${response.status}`);
  });
}
