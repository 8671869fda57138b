import { createHash } from 'node:crypto';

/**
 * A name for a transport's breaker, which is stored and shown. `account` tells apart two accounts at one provider,
 * and only a short hash of it is kept. Give a user name or a random API key, never a password that a person chose.
 */
export function transportName(provider: string, ...account: (string | undefined)[]): string {
  if (account.every((part) => part === undefined)) return provider;
  return `${provider} (${createHash('sha256').update(JSON.stringify(account)).digest('hex').slice(0, 8)})`;
}
