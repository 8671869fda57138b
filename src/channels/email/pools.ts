import type { OpenTransport } from './transports';

const MOST_POOLS = 20;

const functionIds = new WeakMap<object, number>();
let functionsSeen = 0;

/** Equal settings share a pool. Two functions are never equal, since each may give another tenant's token. */
export function poolKey(settings: unknown): string {
  return JSON.stringify(settings, (_key, value: unknown) => {
    if (typeof value !== 'function') return value;
    if (!functionIds.has(value)) functionIds.set(value, ++functionsSeen);
    return functionIds.get(value);
  });
}

/** The transports that are open. Past a limit, those idle longest are closed, however many tenants there are. */
export class Pools {
  private readonly open = new Map<string, { transport: OpenTransport; users: number }>();

  async use<T>(
    key: string,
    make: () => OpenTransport,
    task: (transport: OpenTransport) => Promise<T>,
  ): Promise<T> {
    const pool = this.open.get(key) ?? { transport: make(), users: 0 };
    // A Map keeps the order of insertion, which this makes the order of use.
    this.open.delete(key);
    this.open.set(key, pool);
    pool.users++;
    try {
      return await task(pool.transport);
    } finally {
      pool.users--;
      this.closeIdle(MOST_POOLS);
    }
  }

  close(): void {
    for (const { transport } of this.open.values()) transport.close?.();
    this.open.clear();
  }

  private closeIdle(keep: number): void {
    for (const [key, { transport, users }] of this.open) {
      if (this.open.size <= keep) return;
      if (users > 0) continue;
      transport.close?.();
      this.open.delete(key);
    }
  }
}
