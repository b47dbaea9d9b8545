const MIN_BITS = 12;

/**
 * Buffers to be used again, in sizes that are powers of two. Whoever takes one owns it, and gives it back only once
 * nothing can read it any more: for a socket, that is in the callback of its write. One that is not given back is just garbage.
 */
export class BufferPool {
  /** For tests: every buffer that comes back is overwritten, so that a reader that was forgotten gets wrong bytes. */
  static poisons = false;
  private readonly spare: Buffer[][] = [];
  private spareBytes = 0;

  constructor(private readonly maxSpareBytes: number) {}

  /** A buffer of at least this size, with any content. */
  take(sizeBytes: number): Buffer {
    const bits = Math.max(MIN_BITS, 32 - Math.clz32(Math.max(1, sizeBytes) - 1));
    const buffer = this.spare[bits]?.pop();
    if (!buffer) return Buffer.allocUnsafeSlow(2 ** bits);
    this.spareBytes -= buffer.length;
    return buffer;
  }

  giveBack(buffer: Buffer): void {
    if (BufferPool.poisons) buffer.fill(0xdb);
    // Spare buffers of sizes that the traffic has moved on from must not keep the others out.
    if (this.spareBytes + buffer.length > this.maxSpareBytes)
      this.spareBytes -= this.spare.findLast((each) => each?.length > 0)?.pop()?.length ?? 0;
    if (this.spareBytes + buffer.length > this.maxSpareBytes) return;
    (this.spare[31 - Math.clz32(buffer.length)] ??= []).push(buffer);
    this.spareBytes += buffer.length;
  }
}
