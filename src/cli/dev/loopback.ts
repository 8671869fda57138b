import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';

export const LOOPBACK = '127.0.0.1';

interface Listener {
  port: number;
  sockets: ReadonlySet<Socket>;
  /** Cuts open connections: a client's idle pool would otherwise hold the server for minutes. */
  stop: () => Promise<void>;
}

/** Listens on loopback: on the port wished for if it is free, else on any. */
export async function listen(server: Server, wish = 0): Promise<Listener> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.once('close', () => sockets.delete(socket));
  });
  const bind = (port: number): Promise<unknown> => once(server.listen(port, LOOPBACK), 'listening');
  await bind(wish).catch(() => bind(0));
  return {
    port: (server.address() as AddressInfo).port,
    sockets,
    stop: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        for (const socket of sockets) socket.destroy();
      }),
  };
}

/** One distinct free port for each wish: the port wished for if it is free, else any. */
export async function freePorts(...wishes: (number | undefined)[]): Promise<number[]> {
  const held: Listener[] = [];
  for (const wish of wishes) held.push(await listen(createServer(), wish));
  await Promise.all(held.map(({ stop }) => stop()));
  return held.map(({ port }) => port);
}
