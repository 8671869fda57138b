import { createPrivateKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type { DKIMOptions } from 'nodemailer';
import type { DkimOptions } from './smtp-settings';

/** PEM as given, with the line breaks that a variable may have escaped, or else the file that it names. */
export function readPem(given: string, root: string, what: string): string {
  if (given.includes('-----BEGIN')) return given.replaceAll('\\n', '\n');
  try {
    return readFileSync(resolve(root, given), 'utf8');
  } catch {
    // The value is not quoted, since it may be a key that has lost its first line.
    throw new Error(`${what} is neither PEM nor the path of a file that can be read`);
  }
}

/** Given a key that it cannot use, nodemailer sends unsigned mail and says nothing. This throws instead. */
export function signingKeys(
  given: DkimOptions | DkimOptions[] | undefined,
  root: string,
): DKIMOptions | undefined {
  const keys = [given ?? []].flat().map(({ domainName, keySelector, privateKey }) => {
    const what = `the DKIM key for ${keySelector}._domainkey.${domainName}`;
    const pem = readPem(privateKey, root, what);
    try {
      const key = createPrivateKey(pem);
      if (key.asymmetricKeyType === 'rsa') return { domainName, keySelector, privateKey: key };
    } catch {
      // Reported below, in words that say what to do.
    }
    throw new Error(`${what} is unusable; give an RSA private key in PEM, with no passphrase`);
  });
  return keys.length > 0 ? { keys } : undefined;
}
