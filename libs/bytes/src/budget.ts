const TURNOVER_BYTES = 4 * 1024 * 1024;

/** The memory for bodies on their way through a process: being fetched, compressed or sent. */
export class Budget {
  usedBytes = 0;

  private bytesSinceCall = 0;

  /** `onTurnover` is called whenever a few MiB have been charged, which are garbage soon after. */
  constructor(
    readonly limitBytes = Infinity,
    private readonly onTurnover?: () => void,
  ) {}

  /** Work that can be left undone, such as keeping a copy, is left while this holds. */
  get isSpent(): boolean {
    return this.usedBytes > this.limitBytes;
  }

  /** Charges bytes that are in memory already. */
  charge(bytes: number): void {
    this.usedBytes += bytes;
    this.bytesSinceCall += bytes;
    if (this.bytesSinceCall < TURNOVER_BYTES) return;
    this.bytesSinceCall = 0;
    this.onTurnover?.();
  }

  release(bytes: number): void {
    this.usedBytes -= bytes;
  }

  /** Charges the bytes if there is room for them, and gives a function that releases them once. Work that is costly to leave undone may take `times` the limit. */
  reserve(bytes: number, times = 1): (() => void) | undefined {
    if (this.usedBytes + bytes > times * this.limitBytes) return undefined;
    this.charge(bytes);
    return () => {
      this.release(bytes);
      bytes = 0;
    };
  }
}
