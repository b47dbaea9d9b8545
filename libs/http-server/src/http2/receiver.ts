import { limits } from '../limits.ts';
import { Cost } from './allowance.ts';
import { FrameReader, stripPadding } from './frame-reader.ts';
import {
  Code,
  ConnectionError,
  DEFAULT_WINDOW_BYTES,
  Flag,
  MAX_FRAME_BYTES,
  MAX_INT31,
  readInt31,
  Setting,
  Type,
  type Frame,
} from './frames.ts';
import { HpackDecoder } from './hpack/decoder.ts';
import { urgencyIn } from './request-fields.ts';
import type { Scheduler } from './scheduler.ts';
import type { Streams } from './streams.ts';

/** The streams' own windows bound what is buffered. So the connection's is opened again as soon as data arrives. */
const CONNECTION_WINDOW_BYTES = 2 * limits.http2ConnectionUploadBytes;
/** A head that is somewhat too large gets 431. One that goes on and on ends the connection. */
const MAX_BLOCK_BYTES = 4 * limits.headBytes;
const MAX_BLOCK_FRAMES = 256;
const MAX_FRAME_SIZE_SETTING = 2 ** 24 - 1;

/** A header block whose last frame is still to come. */
interface OpenBlock {
  readonly streamId: number;
  readonly endsStream: boolean;
  readonly isOwnParent: boolean;
  readonly pieces: Buffer[];
  sizeBytes: number;
}

/** Acts on each frame that a client sends (RFC 9113, 6). A fault of the whole connection is thrown as a `ConnectionError`. */
export class Receiver {
  readonly frames = new FrameReader((frame) => this.onFrame(frame));
  private readonly hpack = new HpackDecoder(limits.headBytes);
  private block: OpenBlock | undefined;
  private unacknowledgedBytes = 0;
  /** A priority may overtake its request (RFC 9218, 7). */
  private early: { readonly id: number; readonly urgency: number } | undefined;

  constructor(
    private readonly streams: Streams,
    private readonly scheduler: Scheduler,
    /** Called for GOAWAY, and for the answer to a PING. */
    private readonly onSign: (sign: 'goaway' | 'pong') => void,
  ) {
    scheduler.writer.settings([
      [Setting.maxConcurrentStreams, limits.http2Streams],
      [Setting.maxHeaderListSize, limits.headBytes],
      [Setting.noRfc7540Priorities, 1],
    ]);
    scheduler.writer.control(Type.windowUpdate, 0, 0, [
      CONNECTION_WINDOW_BYTES - DEFAULT_WINDOW_BYTES,
    ]);
  }

  get isInHeaderBlock(): boolean {
    return this.block !== undefined;
  }

  private onFrame(frame: Frame): void {
    const { type, flags, streamId, bytes, start } = frame;
    const { allowance, writer } = this.scheduler;
    if (this.block || type === Type.continuation) return this.onContinuation(frame);
    if (type === Type.headers) return this.onHeaders(frame);
    if (type === Type.data) return this.onData(frame);
    if (type === Type.windowUpdate) return this.onWindowUpdate(streamId, readInt31(bytes, start));
    allowance.spend(type === Type.reset ? Cost.reset : Cost.frame);
    switch (type) {
      case Type.reset:
        return this.streams.find(streamId)?.reset();
      case Type.settings:
        return flags & Flag.ack ? undefined : this.onSettings(frame);
      case Type.ping:
        if (flags & Flag.ack) return this.onSign('pong');
        return writer.control(type, Flag.ack, 0, [], bytes.toString('latin1', start, frame.end));
      case Type.goAway:
        return this.onSign('goaway');
      case Type.priority:
        if (readInt31(bytes, start) !== streamId) return;
        throw new ConnectionError(Code.protocol, 'a stream depends on itself');
      case Type.priorityUpdate:
        return this.onPriority(
          readInt31(bytes, start),
          bytes.toString('latin1', start + 4, frame.end),
        );
    }
  }

  private onHeaders(frame: Frame): void {
    stripPadding(frame);
    const { flags, streamId, bytes, start, end } = frame;
    const endsStream = (flags & Flag.endStream) !== 0;
    const isOwnParent = (flags & Flag.priority) !== 0 && readInt31(bytes, start - 5) === streamId;
    if (flags & Flag.endHeaders)
      return this.onBlock(streamId, this.hpack.decode(bytes, start, end), endsStream, isOwnParent);
    const pieces = [Buffer.from(bytes.subarray(start, end))];
    this.block = { streamId, endsStream, isOwnParent, pieces, sizeBytes: end - start };
  }

  private onContinuation({ type, flags, streamId, bytes, start, end }: Frame): void {
    const { block } = this;
    if (type !== Type.continuation || block?.streamId !== streamId)
      throw new ConnectionError(Code.protocol, 'a header block is not continuous');
    block.sizeBytes += end - start;
    if (block.sizeBytes > MAX_BLOCK_BYTES || block.pieces.length >= MAX_BLOCK_FRAMES)
      throw new ConnectionError(Code.enhanceYourCalm, 'a header block is too long');
    if (start === end) this.scheduler.allowance.spend(Cost.frame);
    block.pieces.push(Buffer.from(bytes.subarray(start, end)));
    if (!(flags & Flag.endHeaders)) return;
    this.block = undefined;
    const raw = this.hpack.decode(Buffer.concat(block.pieces), 0, block.sizeBytes);
    this.onBlock(streamId, raw, block.endsStream, block.isOwnParent);
  }

  private onBlock(
    id: number,
    raw: string[] | undefined,
    endsStream: boolean,
    isOwnParent: boolean,
  ): void {
    this.streams.onHeaders(id, raw, endsStream, isOwnParent);
    const stream = this.early?.id === id ? this.streams.open.get(id) : undefined;
    if (stream) stream.urgency = this.early!.urgency;
  }

  private onData(frame: Frame): void {
    const frameBytes = frame.end - frame.start;
    stripPadding(frame);
    const content = frame.bytes.subarray(frame.start, frame.end);
    this.streams.onData(frame.streamId, content, frameBytes, (frame.flags & Flag.endStream) !== 0);
    this.unacknowledgedBytes += frameBytes;
    if (this.unacknowledgedBytes < CONNECTION_WINDOW_BYTES / 8) return;
    this.scheduler.writer.control(Type.windowUpdate, 0, 0, [this.unacknowledgedBytes]);
    this.unacknowledgedBytes = 0;
  }

  /** RFC 9113, 6.9. */
  private onWindowUpdate(streamId: number, sizeBytes: number): void {
    const { scheduler, streams } = this;
    scheduler.allowance.onWindowUpdate();
    if (streamId === 0) {
      if (sizeBytes === 0) throw new ConnectionError(Code.protocol, 'a window grows by nothing');
      const wasShut = scheduler.windowBytes <= 0;
      if ((scheduler.windowBytes += sizeBytes) > MAX_INT31) throw windowTooLarge();
      if (wasShut) for (const [, stream] of streams.open) scheduler.offer(stream);
      return;
    }
    const stream = streams.find(streamId);
    if (!stream) return;
    if (sizeBytes === 0) streams.punish(streamId, Code.protocol);
    else if ((stream.windowBytes += sizeBytes) > MAX_INT31)
      streams.punish(streamId, Code.flowControl);
    else scheduler.offer(stream);
  }

  /** RFC 9113, 6.5.2. */
  private onSettings({ bytes, start, end }: Frame): void {
    const { allowance, writer } = this.scheduler;
    for (let at = start; at < end; at += 6) {
      allowance.spend(Cost.frame);
      const [id, value] = [bytes.readUInt16BE(at), bytes.readUInt32BE(at + 2)];
      const isWrong =
        id === Setting.maxFrameSize
          ? value < MAX_FRAME_BYTES || value > MAX_FRAME_SIZE_SETTING
          : (id === Setting.enablePush || id === Setting.noRfc7540Priorities) && value > 1;
      if (isWrong) throw new ConnectionError(Code.protocol, `the setting ${id} cannot be ${value}`);
      if (id === Setting.headerTableSize) writer.owesTableSize = true;
      if (id === Setting.initialWindowSize) this.resizeWindows(value);
    }
    writer.control(Type.settings, Flag.ack, 0, []);
  }

  /** RFC 9113, 6.9.2. */
  private resizeWindows(initialBytes: number): void {
    const { streams } = this;
    if (initialBytes > MAX_INT31) throw windowTooLarge();
    const changeBytes = initialBytes - streams.initialWindowBytes;
    streams.initialWindowBytes = initialBytes;
    for (const [, stream] of streams.open) {
      if ((stream.windowBytes += changeBytes) > MAX_INT31) throw windowTooLarge();
      this.scheduler.offer(stream);
    }
  }

  /** RFC 9218, 7.1. */
  private onPriority(id: number, priority: string): void {
    if (id % 2 === 0) throw new ConnectionError(Code.protocol, 'a priority is for no request');
    const [stream, urgency] = [this.streams.open.get(id), urgencyIn(priority)];
    if (stream) stream.urgency = urgency;
    else if (id > this.streams.lastId) this.early = { id, urgency };
  }
}

const windowTooLarge = () => new ConnectionError(Code.flowControl, 'a window is too large');
