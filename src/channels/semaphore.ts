/** A login code is `urgent`, a drip `ordinary` and a broadcast `bulk`. */
type Priority = 'urgent' | 'ordinary' | 'bulk';

/** Lets so many tasks run at once. Those that wait go by priority, and then in the order that they came. */
export class Semaphore {
  private readonly waiting: Record<Priority, (() => void)[]> = { urgent: [], ordinary: [], bulk: [] };

  constructor(private free: number) {}

  async run<T>(priority: Priority, task: () => Promise<T>): Promise<T> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((start) => this.waiting[priority].push(start));
    try {
      return await task();
    } finally {
      const { urgent, ordinary, bulk } = this.waiting;
      const next = urgent.shift() ?? ordinary.shift() ?? bulk.shift();
      if (next) next();
      else this.free++;
    }
  }
}
