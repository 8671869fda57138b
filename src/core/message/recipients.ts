import { addressKey } from './address';
import type { Mailbox, Message } from './messages';

/** Bare addresses: the primary ones, and those in cc and bcc. */
export function recipients(message: Message): { to: string[]; copies: string[] } {
  if (message.channel !== 'email') return { to: message.to ? [message.to] : [], copies: [] };
  const bare = (mailboxes: Mailbox[]): string[] => mailboxes.map(({ address }) => address);
  return { to: bare(message.to), copies: bare([...message.cc, ...message.bcc]) };
}

export function without(message: Message, addresses: string[]): Message {
  const dropped = new Set(addresses.map(addressKey));
  if (message.channel !== 'email')
    return dropped.has(addressKey(message.to)) ? { ...message, to: '' } : message;
  const kept = (mailboxes: Mailbox[]): Mailbox[] =>
    mailboxes.filter(({ address }) => !dropped.has(addressKey(address)));
  return { ...message, to: kept(message.to), cc: kept(message.cc), bcc: kept(message.bcc) };
}

export function hasNoRecipient(message: Message): boolean {
  return message.channel !== 'action' && recipients(message).to.length === 0;
}
