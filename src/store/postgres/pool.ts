import { connect as connectSocket } from 'node:net';
import type { PostgresPool, PostgresPoolClient } from 'kysely';
import { type Client, DatabaseError, Pool, TypeOverrides, types } from 'pg';
import { SlowdripError } from '../../core/errors';
import { storeFault } from '../location';

const CONNECT_TIMEOUT = 8000;

/** The settings that a URL's query may give. The timeout outlasts the 10 s for which a frozen process keeps a lock. */
const DEFAULTS = { max: 10, query_timeout: 15_000 };

function setting(url: string, name: keyof typeof DEFAULTS): number {
  const given = new URLSearchParams(/\?([^#]*)/.exec(url)?.[1]).getAll(name).at(-1);
  if (given === undefined) return DEFAULTS[name];
  if (/^[1-9]\d{0,8}$/.test(given)) return Number(given);
  throw new SlowdripError(
    'invalid-definition',
    `databaseUrl (SLOWDRIP_DATABASE_URL): ${name}=${JSON.stringify(given)} will not do; give a whole number, 1 or more, such as ${name}=${DEFAULTS[name]}`,
  );
}

/** A pool whose every wait has a timeout, which drops dead connections, and whose errors are `store-unavailable`. */
export function openPool(url: string): PostgresPool {
  const parsers = new TypeOverrides();
  parsers.setTypeParser(types.builtins.INT8, Number);
  const pool = new Pool({
    connectionString: url,
    types: parsers,
    connectionTimeoutMillis: CONNECT_TIMEOUT,
    query_timeout: setting(url, 'query_timeout'),
    keepAlive: true,
    application_name: 'slowdrip',
    max: setting(url, 'max'),
  });
  // When one connection dies, as in a failover, all that were made before it are suspect.
  let trusted = new WeakSet<object>();

  // A connection that the server drops emits an error, which with no listener would end the process. The query that
  // was using it, if any, fails by itself.
  pool.on('error', () => undefined);
  pool.on('connect', (client) => {
    trusted.add(client);
    client.on('error', () => undefined);
    // A silent server never answers a goodbye, and the socket would keep the process alive.
    const { stream } = (client as Client).connection;
    stream.once('finish', () => stream.destroy());
  });

  async function connect(): Promise<PostgresPoolClient> {
    const client = await pool.connect().catch((error: unknown) => {
      throw storeFault({ postgres: url }, error);
    });
    if (!trusted.has(client)) {
      client.release(true);
      return connect();
    }
    let fatal: SlowdripError | undefined;
    async function query(text: string, values: unknown[]) {
      if (fatal) throw fatal; // or a rollback would wait out a second timeout
      try {
        return await client.query(text, values);
      } catch (error) {
        const fault = storeFault({ postgres: url }, error);
        if (error instanceof DatabaseError && error.severity !== 'FATAL') throw fault;
        trusted = new WeakSet();
        cancelQuery(client);
        throw (fatal = fault);
      }
    }
    // Kysely's type has a second form of `query`, for cursors, which the store does not use.
    return { query: query as unknown as PostgresPoolClient['query'], release: () => client.release(fatal) };
  }

  return { connect, end: () => pool.end() };
}

/** A server that is only slow would go on with an abandoned query, and such queries would use up its connections. */
function cancelQuery(client: Client): void {
  const { host, port, processID, secretKey } = client as Client & { processID: number; secretKey: number };
  // The protocol's CancelRequest: its length, its code, and the two numbers that name the session.
  const request = Buffer.alloc(16);
  [16, 80877102, processID, secretKey].forEach((value, index) => request.writeInt32BE(value, index * 4));
  const socket = host.startsWith('/') ? connectSocket(`${host}/.s.PGSQL.${port}`) : connectSocket(port, host);
  socket.on('error', () => undefined).setTimeout(CONNECT_TIMEOUT, () => socket.destroy());
  socket.unref().end(request);
}
