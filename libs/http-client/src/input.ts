import { buffers } from '@covey/bytes';

/** All connections read into this, which spares each read an allocation and a trip through a stream. */
export const INPUT = Buffer.allocUnsafeSlow(256 * 1024);
/** The size of a read is also the most that a response holds while its reader stands still. So most reads get only this part. */
const NARROW_INPUT = INPUT.subarray(0, 64 * 1024);
const MAX_WIDE_READERS = 8;
let wideReaders = 0;

/** Small, since one slow client keeps a whole slab alive. */
const SLAB_BYTES = 32 * 1024;
const MAX_SLAB_PIECE_BYTES = 8 * 1024;
let slab = Buffer.allocUnsafeSlow(SLAB_BYTES);
let slabEnd = 0;

/** Where one connection's next read goes. A few that keep filling their reads get larger ones, which spares system calls. */
export class ReadTarget {
  private buffer = NARROW_INPUT;

  readonly next = (): Buffer => this.buffer;

  /** Call it after a read in the middle of a body. */
  widenAfter(readBytes: number): void {
    if (this.buffer === INPUT || readBytes < NARROW_INPUT.length) return;
    if (wideReaders >= MAX_WIDE_READERS) return;
    wideReaders++;
    this.buffer = INPUT;
  }

  narrow(): void {
    if (this.buffer === INPUT) wideReaders--;
    this.buffer = NARROW_INPUT;
  }
}

/** A whole body from the input, which the next read overwrites. Unless `mayShare`, it is in memory of its own. */
export function bodyFromInput(start: number, end: number, mayShare: boolean): Uint8Array {
  const length = end - start;
  if (!mayShare || length > MAX_SLAB_PIECE_BYTES)
    return copyTo(Buffer.allocUnsafeSlow(length), 0, start, end);
  if (slabEnd + length > SLAB_BYTES) [slab, slabEnd] = [Buffer.allocUnsafeSlow(SLAB_BYTES), 0];
  slabEnd += length;
  return copyTo(slab, slabEnd - length, start, end);
}

/** A chunk of a streamed body. Whoever reads it from the stream owns it, and may give it back to the pool. */
export function chunkFromInput(start: number, end: number): Uint8Array {
  const length = end - start;
  const isSmall = length <= MAX_SLAB_PIECE_BYTES;
  return copyTo(isSmall ? Buffer.allocUnsafeSlow(length) : buffers.take(length), 0, start, end);
}

function copyTo(target: Buffer, at: number, start: number, end: number): Uint8Array {
  const length = INPUT.copy(target, at, start, end);
  return length === target.length ? target : target.subarray(at, at + length);
}
