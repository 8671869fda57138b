import { execFileSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { ImapFlow } from 'imapflow';
import { freePorts, listen, LOOPBACK } from '../../dist/cli/dev/loopback';
import { spawnServer } from '../../dist/cli/dev/server-process';
import { certificate } from './channels';
import { locate } from './programs';

export const PASSWORD = 'pa55/w@rd';

/** A throwaway Dovecot on loopback, in which every user name has a mailbox. */
export async function startDovecot({ tls = true } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'slowdrip-dovecot-'));
  chmodSync(folder, 0o777);
  const { key, cert } = certificate();
  const [imap, imaps, pop3, pop3s] = await freePorts(undefined, undefined, undefined, undefined);
  // Dovecot refuses to serve as root.
  const user = userInfo().uid === 0 ? 'nobody' : userInfo().username;
  const id = (flag: string) => execFileSync('id', [flag, user], { encoding: 'utf8' }).trim();
  const login = (name: string, plain: number, secure: number) =>
    `service ${name}-login {\n chroot =\n inet_listener ${name} {\n port = ${plain}\n }\n inet_listener ${name}s {\n port = ${tls ? secure : 0}\n }\n}`;
  const settings = [
    `base_dir = ${folder}/run\nstate_dir = ${folder}/state\nlog_path = /dev/stderr`,
    `protocols = imap pop3\nlisten = ${LOOPBACK}\nauth_failure_delay = 0\nauth_mechanisms = plain xoauth2\nfirst_valid_uid = 1`,
    `default_login_user = ${user}\ndefault_internal_user = ${user}\ndefault_internal_group = ${id('-gn')}`,
    `mail_location = maildir:${folder}/%u\nmail_fsync = never`,
    tls ? `ssl_cert = <${folder}/cert.pem\nssl_key = <${folder}/key.pem` : 'ssl = no',
    `passdb {\n driver = static\n args = password=${PASSWORD}\n}`,
    `userdb {\n driver = static\n args = uid=${id('-u')} gid=${id('-g')} home=${folder}/%u\n}`,
    'service anvil {\n chroot =\n unix_listener anvil-auth-penalty {\n mode = 0\n }\n}',
    login('imap', imap, imaps),
    login('pop3', pop3, pop3s),
  ];
  const files = { 'key.pem': key, 'cert.pem': cert, 'dovecot.conf': `${settings.join('\n')}\n` };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  const server = spawnServer(locate('dovecot'), ['-F', '-c', join(folder, 'dovecot.conf')], {
    banner: /starting up/,
    orphanSignal: 'SIGTERM',
  });
  await server.listening;

  async function inInbox<T>(name: string, work: (client: ImapFlow) => Promise<T>): Promise<T> {
    const client = new ImapFlow({
      host: LOOPBACK,
      port: imap,
      doSTARTTLS: false,
      disableCompression: true,
      auth: { user: name, pass: PASSWORD },
      logger: false,
    });
    await client.connect();
    await client.mailboxOpen('INBOX');
    return work(client).finally(() => client.logout());
  }

  return {
    ports: { imap, imaps, pop3, pop3s } as Record<string, number>,
    ca: join(folder, 'cert.pem'),
    deliver: (name: string, ...mails: string[]) =>
      inInbox(name, async (client) => {
        for (const raw of mails) await client.append('INBOX', raw);
      }),
    /** The flags of each email in a mailbox. */
    flags: (name: string) =>
      inInbox(name, async (client) =>
        (await client.fetchAll('1:*', { flags: true })).map(({ flags = [] }) =>
          [...flags].filter((flag) => flag !== '\\Recent').join(),
        ),
      ),
    async stop() {
      await server.stop('SIGTERM');
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

/** Passes connections on to a port, keeping what clients say. The first to say `fatal` is cut off unheard. */
export async function startRelay(port: number, fatal?: RegExp) {
  const relay = { said: '', cuts: 0 };
  const server = createServer((client) => {
    const upstream = connect(port, LOOPBACK).on('error', () => client.destroy());
    upstream.on('data', (chunk) =>
      client.write(chunk.toString('latin1').replace('COMPRESS=DEFLATE', 'X'), 'latin1'),
    );
    upstream.on('close', () => client.end());
    client.on('error', () => {}).on('close', () => upstream.destroy());
    client.on('data', (chunk) => {
      relay.said += chunk.toString();
      if (relay.cuts > 0 || !fatal?.test(chunk.toString())) return void upstream.write(chunk);
      relay.cuts++;
      client.destroy();
    });
  });
  return Object.assign(relay, await listen(server));
}
