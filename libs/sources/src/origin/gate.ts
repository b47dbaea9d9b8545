import { SourceFailure } from '../source.ts';

const MAX_WAITING = 10_000;

/** Lets a bounded number of requests through at a time. The others wait in order, but not for ever. */
export class Gate {
  private running = 0;
  private readonly waiting = new Set<() => void>();

  constructor(
    private readonly limit: number,
    private readonly waitMs: number,
  ) {}

  async through<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.running < this.limit) this.running++;
    else await this.turn();
    try {
      return await work();
    } finally {
      const [next] = this.waiting;
      if (next) next();
      else this.running--;
    }
  }

  private turn(): Promise<void> {
    const overloaded = new SourceFailure(
      `the source already has ${this.limit} requests from this node`,
      'unavailable',
    );
    if (this.waiting.size >= MAX_WAITING) return Promise.reject(overloaded);
    return new Promise((resolve, reject) => {
      const admit = (): void => {
        this.waiting.delete(admit);
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        this.waiting.delete(admit);
        reject(overloaded);
      }, this.waitMs);
      this.waiting.add(admit);
    });
  }
}
