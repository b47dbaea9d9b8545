import {
  Code,
  ConnectionError,
  Flag,
  FRAME_HEAD_BYTES,
  MAX_FRAME_BYTES,
  PREFACE,
  readInt31,
  Type,
  type Frame,
} from './frames.ts';

const PRIORITY_BYTES = 5;

/** Cuts a client's bytes into frames, and checks all that a frame's own bytes can show to be wrong. */
export class FrameReader {
  private prefaceBytes = 0;
  private hasSettings = false;
  /** The start of a frame that the last chunk ended in. */
  private partial: Buffer | undefined;
  private partialBytes = 0;
  private readonly frame: Frame = {
    type: 0,
    flags: 0,
    streamId: 0,
    bytes: PREFACE,
    start: 0,
    end: 0,
  };

  /** The frame is valid only during the call. */
  constructor(private readonly onFrame: (frame: Frame) => void) {}

  /** Whether the client still owes its preface, or the rest of a frame. */
  get isMidway(): boolean {
    return !this.hasSettings || this.partial !== undefined;
  }

  /** Throws a `ConnectionError`. */
  push(chunk: Buffer): void {
    let at = 0;
    for (; this.prefaceBytes < PREFACE.length && at < chunk.length; at++) {
      if (chunk[at] !== PREFACE[this.prefaceBytes++])
        throw new ConnectionError(Code.protocol, 'the connection preface is wrong');
    }
    while (at < chunk.length) {
      const isWhole =
        !this.partial && at + FRAME_HEAD_BYTES <= chunk.length && endOf(chunk, at) <= chunk.length;
      at = isWhole ? this.take(chunk, at) : this.gather(chunk, at);
    }
    this.frame.bytes = PREFACE;
  }

  /** Adds to the partial frame, first up to the end of its head. Gives where in the chunk that stopped. */
  private gather(chunk: Buffer, at: number): number {
    const partial = (this.partial ??= Buffer.allocUnsafe(FRAME_HEAD_BYTES));
    const copied = chunk.copy(partial, this.partialBytes, at);
    this.partialBytes += copied;
    if (this.partialBytes < partial.length) return at + copied;
    if (endOf(partial, 0) > partial.length) {
      partial.copy((this.partial = Buffer.allocUnsafe(endOf(partial, 0))));
    } else {
      this.partial = undefined;
      this.partialBytes = 0;
      this.take(partial, 0);
    }
    return at + copied;
  }

  private take(bytes: Buffer, at: number): number {
    const { frame } = this;
    const end = endOf(bytes, at);
    frame.type = bytes[at + 3]!;
    frame.flags = bytes[at + 4]!;
    frame.streamId = readInt31(bytes, at + 5);
    frame.bytes = bytes;
    frame.start = at + FRAME_HEAD_BYTES;
    frame.end = end;
    if (!this.hasSettings && (frame.type !== Type.settings || frame.flags & Flag.ack))
      throw new ConnectionError(Code.protocol, 'the first frame is not SETTINGS');
    this.hasSettings = true;
    check(frame);
    this.onFrame(frame);
    return end;
  }
}

function endOf(bytes: Buffer, at: number): number {
  const length = (bytes[at]! << 16) | (bytes[at + 1]! << 8) | bytes[at + 2]!;
  if (length > MAX_FRAME_BYTES) throw new ConnectionError(Code.frameSize, 'a frame is too large');
  return at + FRAME_HEAD_BYTES + length;
}

/** RFC 9113, 6. */
function check(frame: Frame): void {
  const { type, flags, streamId } = frame;
  const length = frame.end - frame.start;
  switch (type) {
    case Type.data:
    case Type.headers:
      return demand(streamId !== 0, length >= prefixBytesOf(frame));
    case Type.continuation:
      return demand(streamId !== 0, true);
    case Type.priority:
      return demand(streamId !== 0, length === PRIORITY_BYTES);
    case Type.reset:
      return demand(streamId !== 0, length === 4);
    case Type.settings:
      return demand(streamId === 0, flags & Flag.ack ? length === 0 : length % 6 === 0);
    case Type.ping:
      return demand(streamId === 0, length === 8);
    case Type.goAway:
      return demand(streamId === 0, length >= 8);
    case Type.windowUpdate:
      return demand(true, length === 4);
    case Type.priorityUpdate:
      return demand(streamId === 0, length >= 4);
    case Type.pushPromise:
      throw new ConnectionError(Code.protocol, 'a client cannot push');
  }
}

function demand(isOnRightStream: boolean, hasRightLength: boolean): void {
  if (!isOnRightStream) throw new ConnectionError(Code.protocol, 'a frame is on the wrong stream');
  if (!hasRightLength) throw new ConnectionError(Code.frameSize, 'a frame has the wrong length');
}

const prefixBytesOf = ({ type, flags }: Frame): number =>
  (flags & Flag.padded ? 1 : 0) +
  (type === Type.headers && flags & Flag.priority ? PRIORITY_BYTES : 0);

/** Narrows DATA or HEADERS to its content. A priority then lies just before `start`. */
export function stripPadding(frame: Frame): void {
  if (frame.flags & Flag.padded) frame.end -= frame.bytes[frame.start]!;
  frame.start += prefixBytesOf(frame);
  if (frame.start > frame.end)
    throw new ConnectionError(Code.protocol, 'the padding is longer than its frame');
}
