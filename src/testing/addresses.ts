import { addressKey } from '../core/message/address';
import { type Address, splitMailbox } from '../core/message/email/mailbox';
import type { Mailbox, Message } from '../core/message/messages';
import { shown } from '../core/validate';

/** Written as a message takes them. A list matches if one message has all of it, in any order. */
export interface ExpectedAddresses {
  to?: Address | Address[];
  from?: Address;
  cc?: Address | Address[];
  bcc?: Address | Address[];
  replyTo?: Address | Address[];
}

const FIELDS = ['to', 'from', 'cc', 'bcc', 'replyTo'] as const;
type Field = (typeof FIELDS)[number];

/** A test of whether a message has the expected addresses. It throws at once for what is not an address. */
export function addressesFit(expected: ExpectedAddresses): (message: Message) => boolean {
  const wanted = FIELDS.flatMap((field) => {
    const given = expected[field];
    return given === undefined ? [] : [{ field, mailboxes: [given].flat().map((one) => parse(field, one)) }];
  });
  return (message) =>
    wanted.every(({ field, mailboxes }) => {
      const actual = mailboxesOf(message, field);
      // An empty list asks for nobody, where "all of them" would match anything.
      if (mailboxes.length === 0) return actual.length === 0;
      return mailboxes.every((mailbox) => actual.some((candidate) => isSame(mailbox, candidate)));
    });
}

/** For a failure's text: the message's addresses in each field that was asked about, apart from `to`. */
export function otherAddresses(message: Message, expected: ExpectedAddresses): string {
  const written = ({ name, address }: Mailbox): string => (name ? `${name} <${address}>` : address);
  return FIELDS.filter((field) => field !== 'to' && expected[field] !== undefined)
    .map((field) => `, ${field} ${mailboxesOf(message, field).map(written).join(', ') || 'nobody'}`)
    .join('');
}

function parse(field: Field, given: Address): Mailbox {
  const mailbox = splitMailbox(given) as Mailbox | null;
  if (typeof mailbox?.address === 'string') return mailbox;
  throw new TypeError(`${field}: ${shown(given)} is not an address; give a string or { name, address }`);
}

function mailboxesOf(message: Message, field: Field): Mailbox[] {
  if (message.channel === 'email') return [message[field]].flat();
  if (field === 'from' && message.channel === 'sms') return [{ address: message.from }];
  return field === 'to' ? [{ address: message.to }] : [];
}

/** A name counts only if one is expected. */
function isSame({ name, address }: Mailbox, actual: Mailbox): boolean {
  return keyOf(address) === keyOf(actual.address) && (!name || name === actual.name);
}

/** A phone number may be written with spaces and punctuation. */
function keyOf(address: string): string {
  return addressKey(/^\+[\d ().-]+$/.test(address) ? address.replace(/[ ().-]/g, '') : address);
}
