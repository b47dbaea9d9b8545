import { joinChunks, type ByteStream } from './byte-stream.ts';

/**
 * A body of bounded size that is still arriving. It reads its source at full speed whoever listens,
 * so a slow or vanished reader holds up no other.
 */
export class Filling {
  /** The whole body, in memory of its own. Rejects if the source is cut short. */
  readonly whole: Promise<Uint8Array>;
  private readonly chunks: Uint8Array[] = [];
  private ended = false;
  private waiting: (() => void)[] = [];

  constructor(source: ByteStream) {
    this.whole = this.fill(source);
    this.whole.catch(() => undefined); // Each reader is told for itself.
  }

  /** A stream of its own, from the first byte. */
  reader(): ByteStream {
    let next = 0;
    let cancelled = false;
    return {
      read: async () => {
        while (next === this.chunks.length && !this.ended) {
          await new Promise<void>((resolve) => this.waiting.push(resolve));
        }
        if (cancelled) return undefined;
        if (next < this.chunks.length) return this.chunks[next++];
        await this.whole;
        return undefined;
      },
      cancel: () => (cancelled = true),
    };
  }

  private async fill(source: ByteStream): Promise<Uint8Array> {
    try {
      for (let chunk; (chunk = await source.read());) {
        this.chunks.push(chunk);
        this.wake();
      }
      return joinChunks(this.chunks);
    } finally {
      this.ended = true;
      this.wake();
    }
  }

  private wake(): void {
    const { waiting } = this;
    this.waiting = [];
    for (const resolve of waiting) resolve();
  }
}
