import { NO_BYTES } from '@covey/bytes';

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
  /** Added to `call` and `reply` when the message has a body, which may be empty. */
  withBody: 0x80,
} as const;

const HEAD_BYTES = 13;

export interface Frame {
  readonly kind: number;
  readonly callId: number;
  readonly text: string;
  /** A slice of a larger buffer. */
  readonly bytes: Uint8Array;
}

/** Cuts a byte stream into frames. */
export class FrameReader {
  /** The start of a head that a read cut short. */
  private partialHead: Buffer | undefined;
  private partial: { readonly frame: Buffer; filled: number } | undefined;

  constructor(
    public maxFrameBytes: number,
    private readonly onFrame: (frame: Frame) => void,
  ) {}

  /** Throws if a frame is over the limit. */
  push(chunk: Buffer): void {
    let offset = 0;
    if (this.partial) {
      const { frame, filled } = this.partial;
      offset = chunk.copy(frame, filled);
      this.partial.filled += offset;
      if (this.partial.filled < frame.length) return;
      this.partial = undefined;
      this.emit(frame, 0);
    } else if (this.partialHead) {
      chunk = Buffer.concat([this.partialHead, chunk]);
      this.partialHead = undefined;
    }
    while (chunk.length - offset >= HEAD_BYTES) {
      const length = HEAD_BYTES + chunk.readUInt32BE(offset + 5) + chunk.readUInt32BE(offset + 9);
      if (length > this.maxFrameBytes)
        throw new Error(`a frame of ${length} bytes is over the limit`);
      if (length > chunk.length - offset) {
        const frame = Buffer.allocUnsafeSlow(length);
        this.partial = { frame, filled: chunk.copy(frame, 0, offset) };
        return;
      }
      this.emit(chunk, offset);
      offset += length;
    }
    if (offset < chunk.length) this.partialHead = Buffer.from(chunk.subarray(offset));
  }

  private emit(buffer: Buffer, offset: number): void {
    const textEnd = offset + HEAD_BYTES + buffer.readUInt32BE(offset + 5);
    const byteCount = buffer.readUInt32BE(offset + 9);
    this.onFrame({
      kind: buffer[offset]!,
      callId: buffer.readUInt32BE(offset + 1),
      text: buffer.toString('utf8', offset + HEAD_BYTES, textEnd),
      bytes: byteCount === 0 ? NO_BYTES : buffer.subarray(textEnd, textEnd + byteCount),
    });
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

  private cut(): void {
    if (this.end > this.start) this.pieces.push(this.slab.subarray(this.start, this.end));
    this.start = this.end;
  }
}
