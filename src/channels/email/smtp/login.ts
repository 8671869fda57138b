import type { SMTPConnectionCustomAuthContext, SMTPConnectionOptions } from 'nodemailer/lib/smtp-connection';
import type { SmtpSettings } from '../../../core/message/email/smtp-settings';
import { loginSecrets } from '../../reasons';
import { AccessTokens } from '../access-tokens';

interface Login {
  /** The login as nodemailer's options. */
  options: Pick<SMTPConnectionOptions, 'customAuth'> & {
    auth?: { user?: string; pass?: string; method?: string };
  };
  /** The secrets to hide in the server's replies. It is a function because tokens change. */
  secrets(): string[];
}

export function loginOf({ auth, oauth }: SmtpSettings): Login {
  if (!oauth) return { options: { auth }, secrets: () => passwordSecrets(auth) };
  const tokens = new AccessTokens(oauth);
  // nodemailer's own OAuth login has no client credentials, and gets a token for each connection.
  const customAuth = { OAUTH: (connection: SMTPConnectionCustomAuthContext) => logIn(connection, tokens) };
  return {
    options: { auth: { user: oauth.user, method: 'OAUTH' }, customAuth },
    secrets: () => tokens.secrets,
  };
}

export function passwordSecrets(auth: SmtpSettings['auth']): string[] {
  return auth?.pass ? loginSecrets(auth.user ?? '', auth.pass) : [];
}

async function logIn(connection: SMTPConnectionCustomAuthContext, tokens: AccessTokens): Promise<void> {
  const token = await tokens.get();
  let reply = await connection.sendCommand(`AUTH XOAUTH2 ${tokens.xoauth2(token)}`);
  // A server may describe its refusal in a 334, and give the final reply only after an empty line.
  if (reply.status === 334) reply = await connection.sendCommand('');
  if (reply.response.startsWith('2')) return;
  tokens.discard(token);
  throw new Error('Invalid login');
}
