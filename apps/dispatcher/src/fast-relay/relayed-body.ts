import { NO_BYTES, type ByteStream } from '@covey/bytes';

const MAX_BUFFERED_BYTES = 256 * 1024;
const SLAB_BYTES = 256 * 1024;
const MAX_SLAB_PIECE_BYTES = 16 * 1024;
let slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
let slabEnd = 0;

/** Small bodies share an allocation. They are on their way to a client, and never kept. */
function copyOf(buffer: Buffer, start: number, end: number): Uint8Array {
  const length = end - start;
  if (length > MAX_SLAB_PIECE_BYTES) return Buffer.copyBytesFrom(buffer, start, length);
  if (slabEnd + length > SLAB_BYTES) [slab, slabEnd] = [Buffer.allocUnsafeSlow(SLAB_BYTES), 0];
  const from = slabEnd;
  slabEnd += buffer.copy(slab, from, start, end);
  return slab.subarray(from, slabEnd);
}

interface Feed {
  resume(): void;
  abort(): void;
}

/** A response's body, between the node's connection and whoever reads it. */
export class RelayedBody implements ByteStream {
  private readonly chunks: Uint8Array[] = [];
  private bufferedBytes = 0;
  private ending: 'open' | 'whole' | Error = 'open';
  private fields: readonly string[] | undefined;
  private wake: (() => void) | undefined;

  constructor(private readonly feed: Feed) {}

  get full(): boolean {
    return this.bufferedBytes >= MAX_BUFFERED_BYTES;
  }

  /** The bytes themselves if they are all here, which spares the reader a stream. */
  get whole(): Uint8Array | undefined {
    const simple = this.ending === 'whole' && this.chunks.length <= 1 && !this.fields?.length;
    return simple ? (this.chunks[0] ?? NO_BYTES) : undefined;
  }

  add(buffer: Buffer, start: number, end: number): void {
    this.chunks.push(copyOf(buffer, start, end));
    this.bufferedBytes += end - start;
    this.wake?.();
  }

  end(ending: 'whole' | Error, trailers?: readonly string[]): void {
    this.ending = ending;
    this.fields = trailers;
    this.wake?.();
  }

  async read(): Promise<Uint8Array | undefined> {
    while (this.chunks.length === 0 && this.ending === 'open')
      await new Promise<void>((resolve) => (this.wake = resolve));
    const chunk = this.chunks.shift();
    if (!chunk && this.ending instanceof Error) throw this.ending;
    this.bufferedBytes -= chunk?.length ?? 0;
    if (this.bufferedBytes === 0 && this.ending === 'open') this.feed.resume();
    return chunk;
  }

  cancel(): void {
    if (this.ending === 'open') this.feed.abort();
  }

  trailers(): readonly string[] | undefined {
    return this.fields;
  }
}
