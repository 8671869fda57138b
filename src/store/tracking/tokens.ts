// The tokens of `/click/<token>` and `/open/<token>`. A token carries its own destination, so a link needs no row in
// the store and never expires. It is encrypted as well as signed, since a destination may hold an address.
//
// The signature of the contents is also the cipher's IV (the SIV construction), so the same link always gets the
// same token. Tokens live in inboxes for good: to change their layout, add a new prefix and go on reading this one.

import { createCipheriv, createHmac, timingSafeEqual } from 'node:crypto';
import type { Store } from '../store';

const PREFIX = 'sd1';
/** A token ends in a letter, since mail apps leave a final `-` or `_` out of a link in plain text. */
const SUFFIX = 'x';
const SIGNATURE_BYTES = 16;
const ID_BYTES = 16;

/** The shape of a token, as the source of a regular expression. */
export const TOKEN_PATTERN = `${PREFIX}[\\w-]{64,}`;

/** What a token says. */
export interface TrackedLink {
  messageId: string;
  /** With `drip`, this lets a click reach its subscription after the message has been pruned. */
  subscriptionId: string | undefined;
  drip: string;
  /** The destination. Empty in the token of an open. */
  url: string;
}

type Keys = Record<'signing' | 'encryption', Buffer>;

const keysByStore = new WeakMap<Store, Keys>();

/** The keys come from the store's salt, which never changes, moves with the store, and is read when it is opened. */
function keysOf(store: Store): Keys {
  const derive = (use: string): Buffer => createHmac('sha256', store.salt).update(`tracking ${use}`).digest();
  const keys = keysByStore.get(store) ?? { signing: derive('signing'), encryption: derive('encryption') };
  keysByStore.set(store, keys);
  return keys;
}

/** In counter mode, encrypting and decrypting are the same operation. */
function cipher({ encryption }: Keys, iv: Buffer, bytes: Buffer): Buffer {
  return createCipheriv('aes-256-ctr', encryption, iv).update(bytes);
}

function seal(keys: Keys, contents: Buffer): string {
  const sealed = Buffer.allocUnsafe(SIGNATURE_BYTES + contents.length);
  // A digest is quicker to get as text than as a Buffer of its own.
  const signature = createHmac('sha256', keys.signing).update(contents).digest('binary');
  sealed.write(signature, 0, SIGNATURE_BYTES, 'binary');
  sealed.set(cipher(keys, sealed.subarray(0, SIGNATURE_BYTES), contents), SIGNATURE_BYTES);
  return PREFIX + sealed.toString('base64url') + SUFFIX;
}

export function mintLinkToken(store: Store, { messageId, subscriptionId, drip, url }: TrackedLink): string {
  const rest = `${drip}\n${url}`;
  const contents = Buffer.allocUnsafe(2 * ID_BYTES + Buffer.byteLength(rest)).fill(0);
  contents.write(messageId, 0, 'hex');
  contents.write(subscriptionId ?? '', ID_BYTES, 'hex'); // zeros for none
  contents.write(rest, 2 * ID_BYTES);
  return seal(keysOf(store), contents);
}

/** Reads a token that matches `TOKEN_PATTERN`, with no query to the store. Undefined unless this store issued it. */
export function readLinkToken(store: Store, token: string): TrackedLink | undefined {
  const keys = keysOf(store);
  const sealed = Buffer.from(token.slice(PREFIX.length, -SUFFIX.length), 'base64url');
  const contents = cipher(keys, sealed.subarray(0, SIGNATURE_BYTES), sealed.subarray(SIGNATURE_BYTES));
  const genuine = seal(keys, contents);
  if (genuine.length !== token.length || !timingSafeEqual(Buffer.from(genuine), Buffer.from(token)))
    return undefined;

  const subscriptionId = contents.toString('hex', ID_BYTES, 2 * ID_BYTES);
  const [drip = '', url = ''] = contents.toString('utf8', 2 * ID_BYTES).split('\n');
  return {
    messageId: contents.toString('hex', 0, ID_BYTES),
    subscriptionId: /^0+$/.test(subscriptionId) ? undefined : subscriptionId,
    drip,
    url,
  };
}
