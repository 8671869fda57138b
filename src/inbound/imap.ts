import { ImapFlow } from 'imapflow';
import { checkSize } from './limit';
import { type Mailbox, PATIENCE } from './mailbox';
import type { ParsedMailbox } from './settings';

export async function openImap(settings: ParsedMailbox): Promise<Mailbox> {
  const { host, port, secure, user, pass, tls, requireTls, folder } = settings;
  const client = new ImapFlow({
    host,
    port,
    secure,
    tls,
    doSTARTTLS: !secure && requireTls ? true : undefined,
    auth: { user, pass },
    logger: false,
    disableAutoIdle: true,
    connectionTimeout: PATIENCE,
    greetingTimeout: PATIENCE,
  });
  // The command in hand fails too. With no listener, the event would end the process.
  client.on('error', () => undefined);
  let validity: bigint;
  try {
    await client.connect();
    validity = (await client.mailboxOpen(folder)).uidValidity;
  } catch (error) {
    client.close();
    const { responseText } = error as { responseText?: string };
    throw responseText ? new Error(responseText) : error;
  }

  const uidOf = (id: string): string => id.slice(id.indexOf(':') + 1);
  const byUid = { uid: true };
  return {
    async list() {
      const uids = await client.search({ deleted: false }, byUid);
      if (!uids) throw new Error('the server would not list the folder');
      return uids.map((uid) => `${validity}:${uid}`);
    },
    async read(id) {
      const found = await client.fetchOne(uidOf(id), { size: true }, byUid);
      if (!client.usable) throw new Error('the connection was closed');
      if (!found) return undefined;
      checkSize(found.size ?? 0);
      const fetched = await client.fetchOne(uidOf(id), { source: true }, byUid).catch((error: unknown) => {
        if (!client.usable) throw error;
      });
      return fetched ? fetched.source : undefined;
    },
    mark: async (id, flag) => void (await client.messageFlagsAdd(uidOf(id), [flag], byUid)),
    remove: async (id) => void (await client.messageDelete(uidOf(id), byUid)),
    close: () => client.logout().catch(() => client.close()),
  };
}
