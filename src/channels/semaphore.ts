/** Lets so many tasks run at once. Urgent ones go to the head of the queue, in their own order. */
export class Semaphore {
  private readonly urgent: (() => void)[] = [];
  private readonly ordinary: (() => void)[] = [];

  constructor(private free: number) {}

  async run<T>(urgent: boolean, task: () => Promise<T>): Promise<T> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((start) => (urgent ? this.urgent : this.ordinary).push(start));
    try {
      return await task();
    } finally {
      const next = this.urgent.shift() ?? this.ordinary.shift();
      if (next) next();
      else this.free++;
    }
  }
}
