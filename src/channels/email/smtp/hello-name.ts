import { hostname } from 'node:os';
import { asciiDomain } from '../../../core/message/address';

/** Endings that name a machine only inside its own network. */
const PRIVATE_NAME = /\.(local|localdomain|localhost|internal|lan|home|arpa|\d+)$/i;

/** The name to give in EHLO. Strict relays want a public one, which a container or a laptop seldom has. */
export function helloName(sender: string | undefined): string | undefined {
  const machine = hostname();
  if (machine.includes('.') && !PRIVATE_NAME.test(machine)) return machine;
  return (sender && asciiDomain(sender.slice(sender.lastIndexOf('@') + 1))) || undefined;
}
