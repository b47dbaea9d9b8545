import { BufferPool, NO_BYTES } from '@covey/bytes';

/** Peers of different versions refuse each other. Raise it with any change to frames or messages. */
export const PEER_PROTOCOL = 1;

/**
 * A frame is a head of 13 bytes, big-endian: kind (1), call id (4), length of the JSON text (4),
 * length of the bytes (4). The text and the bytes follow. The head and the `hello` frame are the same
 * in every version.
 */
export const Kind = {
  hello: 1,
  call: 2,
  reply: 3,
  /** A reply whose body follows in chunks. */
  open: 4,
  chunk: 5,
  end: 6,
  abort: 7,
  /** The reader has taken this many bytes, so as many more may be sent. */
  credit: 8,
  cancel: 9,
  ping: 10,
  /** The client that a call was made for has left. The call is still answered. Earlier releases ignore this. */
  gone: 11,
  /** Added to `call` and `reply` when the message has a body, which may be empty. */
  withBody: 0x80,
} as const;

const HEAD_BYTES = 13;

export interface Frame {
  readonly kind: number;
  readonly callId: number;
  readonly text: string;
  /** In memory of their own, so a cache can keep them as they are. */
  readonly bytes: Uint8Array;
}

/** Cuts a byte stream into frames. It copies what it keeps, so the caller may use a chunk's memory again at once. */
export class FrameReader {
  /** The start of a head that a read cut short. */
  private partialHead: Buffer | undefined;
  /** A frame whose text or bytes a read cut short. `filled` counts both. */
  private partial:
    { kind: number; callId: number; text: Buffer; bytes: Uint8Array; filled: number } | undefined;

  constructor(
    public maxFrameBytes: number,
    private readonly onFrame: (frame: Frame) => void,
  ) {}

  /** Throws if a frame is over the limit. */
  push(chunk: Buffer): void {
    if (this.partialHead) {
      chunk = Buffer.concat([this.partialHead, chunk]);
      this.partialHead = undefined;
    }
    let offset = this.partial ? this.fillPartial(chunk, 0) : 0;
    while (chunk.length - offset >= HEAD_BYTES) {
      const [kind, callId] = [chunk[offset]!, chunk.readUInt32BE(offset + 1)];
      const [textBytes, byteCount] = [
        chunk.readUInt32BE(offset + 5),
        chunk.readUInt32BE(offset + 9),
      ];
      const length = HEAD_BYTES + textBytes + byteCount;
      if (length > this.maxFrameBytes)
        throw new Error(`a frame of ${length} bytes is over the limit`);
      const bytes = byteCount === 0 ? NO_BYTES : Buffer.allocUnsafeSlow(byteCount);
      const textStart = offset + HEAD_BYTES;
      if (length > chunk.length - offset) {
        this.partial = { kind, callId, text: Buffer.allocUnsafe(textBytes), bytes, filled: 0 };
        return void this.fillPartial(chunk, textStart);
      }
      const textEnd = textStart + textBytes;
      if (byteCount > 0) chunk.copy(bytes, 0, textEnd, textEnd + byteCount);
      this.onFrame({ kind, callId, text: chunk.toString('utf8', textStart, textEnd), bytes });
      offset += length;
    }
    if (offset < chunk.length) this.partialHead = Buffer.from(chunk.subarray(offset));
  }

  /** Gives where the chunk goes on after the frame. */
  private fillPartial(chunk: Buffer, start: number): number {
    const partial = this.partial!;
    const { kind, callId, text, bytes, filled } = partial;
    let offset = start;
    if (filled < text.length) offset += chunk.copy(text, filled, offset);
    if (offset < chunk.length)
      offset += chunk.copy(bytes, Math.max(0, filled - text.length), offset);
    partial.filled += offset - start;
    if (partial.filled < text.length + bytes.length) return offset;
    this.partial = undefined;
    this.onFrame({ kind, callId, text: text.toString(), bytes });
    return offset;
  }
}

const SLAB_BYTES = 128 * 1024;
/** Smaller bodies are copied beside their head, since a buffer more costs a write more than that. */
const MAX_COPIED_BYTES = 16 * 1024;

/** Gathers frames, so that all those of one turn of the event loop leave in one write. */
export class FrameBatch {
  private slab = Buffer.alloc(0);
  private start = 0;
  private end = 0;
  private pieces: Uint8Array[] = [];

  add(kind: number, callId: number, text: string, bytes: Uint8Array): void {
    const copied = bytes.length <= MAX_COPIED_BYTES;
    const mostBytes = HEAD_BYTES + text.length * 3 + (copied ? bytes.length : 0);
    if (this.end + mostBytes > this.slab.length) {
      this.cut();
      this.slab = Buffer.allocUnsafeSlow(Math.max(SLAB_BYTES, mostBytes));
      this.start = this.end = 0;
    }
    const { slab, end } = this;
    const textBytes = slab.write(text, end + HEAD_BYTES);
    slab[end] = kind;
    slab.writeUInt32BE(callId, end + 1);
    slab.writeUInt32BE(textBytes, end + 5);
    slab.writeUInt32BE(bytes.length, end + 9);
    this.end += HEAD_BYTES + textBytes;
    if (copied) {
      slab.set(bytes, this.end);
      this.end += bytes.length;
    } else {
      this.cut();
      this.pieces.push(bytes);
    }
  }

  take(): Uint8Array[] {
    this.cut();
    const { pieces } = this;
    this.pieces = [];
    return pieces;
  }

  /** Says that the socket is done with all that `take` has given, so the slab can be filled from its start again. */
  onWritten(): void {
    if (this.end > this.start || this.pieces.length > 0) return;
    if (BufferPool.poisons) this.slab.fill(0xdb, 0, this.end);
    this.start = this.end = 0;
    if (this.slab.length > SLAB_BYTES) this.slab = Buffer.alloc(0);
  }

  private cut(): void {
    if (this.end > this.start) this.pieces.push(this.slab.subarray(this.start, this.end));
    this.start = this.end;
  }
}
