import type { ByteStream } from './byte-stream.ts';

const MIN_BYTES = 4096;
const MAX_SPARE_BYTES = 8 * 1024 * 1024;

/** There are four sizes between one power of two and the next, so at most a fifth of a buffer is unused. */
function roundedUp(sizeBytes: number): number {
  const step = Math.max(MIN_BYTES, 2 ** (29 - Math.clz32(Math.max(1, sizeBytes - 1))));
  return Math.max(1, Math.ceil(sizeBytes / step)) * step;
}

/**
 * Buffers to be used again. A buffer has one owner at a time: first whoever took it, and then whoever it is handed to.
 * The owner gives it back only once nothing can read it any more. For a socket, that is when the write has completed.
 * An owner that shares a buffer, or is not sure, does not give it back, and it is then garbage like any other.
 */
export class BufferPool {
  /** For tests: every buffer that comes back is overwritten, so that a reader that was forgotten gets wrong bytes. */
  // eslint-disable-next-line no-restricted-globals -- The variable must reach every process that a test starts.
  static readonly poisons = process.env.POISON_BUFFERS === '1';
  /** By size. */
  private readonly spare = new Map<number, Buffer[]>();
  private readonly made = new WeakMap<ArrayBufferLike, { buffer: Buffer; isTaken: boolean }>();
  private spareBytes = 0;

  constructor(private readonly maxSpareBytes: number) {}

  /** A buffer of at least this size, with any content. */
  take(sizeBytes: number): Buffer {
    const size = roundedUp(sizeBytes);
    const spare = this.spare.get(size)?.pop();
    if (spare) {
      this.spareBytes -= size;
      this.made.get(spare.buffer)!.isTaken = true;
      return spare;
    }
    const buffer = Buffer.allocUnsafeSlow(size);
    this.made.set(buffer.buffer, { buffer, isTaken: true });
    return buffer;
  }

  /** Takes back the buffer that these bytes lie in. Bytes from anywhere else are left alone. */
  giveBack(bytes: Uint8Array): void {
    const known = this.made.get(bytes.buffer);
    if (!known?.isTaken) return;
    const { buffer } = known;
    known.isTaken = false;
    if (BufferPool.poisons) buffer.fill(0xdb);
    if (!this.makeRoomFor(buffer.length)) return;
    const spare = this.spare.get(buffer.length);
    if (spare) spare.push(buffer);
    else this.spare.set(buffer.length, [buffer]);
    this.spareBytes += buffer.length;
  }

  /** Hands bytes from this pool to the reader of a stream, which gives them back by `recycle`. */
  handOver(bytes: Uint8Array): ByteStream {
    let unread: Uint8Array | undefined = bytes;
    return {
      read() {
        const chunk = unread;
        unread = undefined;
        return Promise.resolve(chunk);
      },
      cancel: () => {
        if (unread) this.giveBack(unread);
        unread = undefined;
      },
      recycle: (chunk) => this.giveBack(chunk),
    };
  }

  /** Spare buffers of sizes that the traffic has moved on from must not keep the others out. */
  private makeRoomFor(size: number): boolean {
    const isFull = () => this.spareBytes + size > this.maxSpareBytes;
    if (!isFull()) return true;
    for (const [otherSize, others] of this.spare)
      while (otherSize !== size && isFull() && others.pop()) this.spareBytes -= otherSize;
    return !isFull();
  }
}

/** The one pool of a process, for disk reads, the HTTP client and HTTP/2's writes. */
export const buffers = new BufferPool(MAX_SPARE_BYTES);
