import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import type { App } from './app';
import { runSql } from './sql';
import { temporalAddress } from './temporal';
import { until } from './wait';

export async function logOf({ drips }: App, subscriberId: string) {
  return (await drips.messages({ subscriberId })).items;
}

/** Waits for one of a person's messages to have this status, and returns its row. */
export function logged(app: App, subscriberId: string, status: string) {
  return until(
    async () => (await logOf(app, subscriberId)).find((row) => row.status === status),
    `a message to ${subscriberId} to be ${status}`,
  );
}

/** Skips the wait before housekeeping looks at a person's rows, and runs it. */
export async function keepHouse(app: App, subscriberId: string): Promise<void> {
  const due = `set check_at = 0 where check_at is not null and subscriber_id = '${subscriberId}'`;
  await runSql(
    app.env.SLOWDRIP_DATABASE_URL,
    `update slowdrip_subscriptions ${due}`,
    `update slowdrip_messages ${due}`,
  );
  await app.bare.schedule.getHandle('drip-housekeeping:slowdrip').trigger('ALLOW_ALL');
}

/** A way to the tests' Temporal that can be cut, as an outage would, without troubling other tests. */
export async function startLink() {
  const [host, port] = temporalAddress.split(':');
  const sockets: Socket[] = [];
  const server = createServer((near) => {
    const far = connect(Number(port), host);
    near.pipe(far).pipe(near);
    for (const socket of [near, far]) sockets.push(socket.on('error', () => {}));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    address: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    cut() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

/** Something for a callback to wait at. `reached` resolves when one does. */
export function gate() {
  let arrive = () => {};
  let open = () => {};
  const reached = new Promise<void>((resolve) => (arrive = resolve));
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { reached, open, pass: () => (arrive(), opened) };
}
