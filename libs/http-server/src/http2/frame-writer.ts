import type { Socket } from 'node:net';
import { buffers } from '@covey/bytes';
import { Flag, FRAME_HEAD_BYTES, MAX_FRAME_BYTES, Type } from './frames.ts';
import { EMPTY_THE_TABLE } from './hpack/encoder.ts';

/** A write is full at this size. It is what a slow client keeps alive, here and once more in TLS. */
const FULL_BYTES = 104 * 1024;
const NO_BUFFER = Buffer.alloc(0);

/** Gathers a connection's frames, so that all those of one turn of the event loop are one write. */
export class FrameWriter {
  /** Set when the client has changed the size of its header table, which the next block must acknowledge (RFC 7541, 4.2). */
  owesTableSize = false;
  unsentBytes = 0;
  /** Whether the socket has yet to take the last write. */
  isWriting = false;
  private buffer: Buffer = NO_BUFFER;
  private lastWriteBytes = 0;

  /** `onPending` is called when there is something for `flush` to do. */
  constructor(
    private readonly socket: Socket,
    private readonly onPending: () => void,
    private readonly onWritten: () => void,
  ) {}

  /** Whether a response may add a frame. */
  get hasRoom(): boolean {
    return !this.isWriting && this.unsentBytes < FULL_BYTES;
  }

  /** A frame whose payload is these 32-bit numbers, and then the text. */
  control(
    type: number,
    flags: number,
    streamId: number,
    words: readonly number[],
    text = '',
  ): void {
    let at = this.begin(type, flags, streamId, 4 * words.length + text.length);
    for (const word of words) at = this.buffer.writeUInt32BE(word, at);
    if (text !== '') this.buffer.write(text, at, 'latin1');
  }

  settings(values: readonly (readonly [number, number])[]): void {
    let at = this.begin(Type.settings, 0, 0, 6 * values.length);
    for (const [id, value] of values)
      at = this.buffer.writeUInt32BE(value, this.buffer.writeUInt16BE(id, at));
  }

  headers(streamId: number, block: string, endsStream: boolean): void {
    if (this.owesTableSize) block = EMPTY_THE_TABLE + block;
    this.owesTableSize = false;
    let type: number = Type.headers;
    let flags: number = endsStream ? Flag.endStream : 0;
    for (; block.length > MAX_FRAME_BYTES; block = block.slice(MAX_FRAME_BYTES)) {
      this.control(type, flags, streamId, [], block.slice(0, MAX_FRAME_BYTES));
      [type, flags] = [Type.continuation, 0];
    }
    const at = this.begin(type, flags | Flag.endHeaders, streamId, block.length);
    this.buffer.write(block, at, 'latin1');
  }

  /** The bytes are copied, so their owner may reuse them at once. */
  data(streamId: number, bytes: Uint8Array, endsStream: boolean): void {
    const at = this.begin(Type.data, endsStream ? Flag.endStream : 0, streamId, bytes.length);
    this.buffer.set(bytes, at);
  }

  /** One write is under way at a time, unless this is the last. */
  flush(isLast = false): void {
    const { buffer, unsentBytes } = this;
    if (unsentBytes === 0 || (this.isWriting && !isLast)) return;
    this.buffer = NO_BUFFER;
    this.unsentBytes = 0;
    this.lastWriteBytes = unsentBytes;
    this.isWriting = true;
    this.socket.write(buffer.subarray(0, unsentBytes), (error) => {
      if (error) return;
      buffers.giveBack(buffer);
      this.isWriting = false;
      this.onWritten();
    });
  }

  /** Gives where the payload goes. */
  private begin(type: number, flags: number, streamId: number, length: number): number {
    const at = this.unsentBytes;
    const end = at + FRAME_HEAD_BYTES + length;
    if (end > this.buffer.length) this.grow(end);
    const { buffer } = this;
    buffer[at] = 0;
    buffer[at + 1] = length >> 8;
    buffer[at + 2] = length;
    buffer[at + 3] = type;
    buffer[at + 4] = flags;
    buffer.writeUInt32BE(streamId, at + 5);
    this.unsentBytes = end;
    if (at === 0) this.onPending();
    return at + FRAME_HEAD_BYTES;
  }

  private grow(sizeBytes: number): void {
    const former = this.buffer;
    const likelyBytes = Math.max(sizeBytes, this.isWriting ? 0 : this.lastWriteBytes);
    this.buffer = buffers.take(2 ** Math.ceil(Math.log2(likelyBytes)));
    if (former === NO_BUFFER) return;
    former.copy(this.buffer, 0, 0, this.unsentBytes);
    buffers.giveBack(former);
  }
}
