import { scryptSync } from 'node:crypto';

/**
 * A name for a transport's breaker, which is stored and shown. `account` tells apart two accounts at one provider,
 * and must include the password or key: at many relays every customer has the same user name. The name keeps only a
 * short and slow hash of it.
 */
export function transportName(provider: string, ...account: (string | undefined)[]): string {
  if (account.every((part) => part === undefined)) return provider;
  return `${provider} (${scryptSync(JSON.stringify(account), provider, 4, { N: 4096 }).toString('hex')})`;
}
