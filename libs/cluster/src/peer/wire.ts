import type { Socket } from 'node:net';
import { NO_BYTES } from '@covey/bytes';
import type { Message } from '@covey/object-space';
import { FrameBatch, FrameReader, Kind, type Frame } from './frames.ts';

/** All that a stranger may make a node buffer. */
const MAX_HELLO_BYTES = 1024;
const MAX_FRAME_BYTES = 128 * 1024 * 1024;
const KEEP_ALIVE_MS = 15_000;

export interface WireListener {
  /** May throw, which closes the wire. */
  onFrame(frame: Frame): void;
  onClose(cause: Error): void;
}

/** A socket that carries frames. */
export class Wire {
  /** Set whenever bytes arrive, for whoever watches for silence to clear. */
  heard = false;
  private readonly reader: FrameReader;
  private readonly batch = new FrameBatch();
  private flushing = false;
  private closed = false;

  constructor(
    private readonly socket: Socket,
    private readonly listener: WireListener,
  ) {
    this.reader = new FrameReader(MAX_HELLO_BYTES, (frame) => {
      if (!this.closed) listener.onFrame(frame);
    });
    socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS);
    socket.on('data', (chunk: Buffer) => this.read(chunk));
    socket.on('error', (error) => this.close(error));
    socket.on('close', () => this.close(new Error('the connection closed')));
  }

  /** The other end has proved itself. */
  trust(): void {
    this.reader.maxFrameBytes = MAX_FRAME_BYTES;
  }

  send(kind: number, callId: number, text = '', bytes = NO_BYTES): void {
    if (this.closed) return;
    this.batch.add(kind, callId, text, bytes);
    if (this.flushing) return;
    this.flushing = true;
    setImmediate(this.flush);
  }

  /** The body, if any, must be whole. */
  sendMessage(kind: number, callId: number, message: Message): void {
    const { body } = message;
    if (!body) return this.send(kind, callId, JSON.stringify(message));
    this.send(kind | Kind.withBody, callId, withoutBody(message), body as Uint8Array);
  }

  /** What has been sent is written first, if the socket takes it at once. */
  close(cause: Error): void {
    if (this.closed) return;
    this.flush();
    this.closed = true;
    this.socket.destroy();
    this.listener.onClose(cause);
  }

  private read(chunk: Buffer): void {
    this.heard = true;
    try {
      this.reader.push(chunk);
    } catch (error) {
      this.close(error as Error);
    }
  }

  private readonly flush = (): void => {
    this.flushing = false;
    const pieces = this.batch.take();
    if (this.socket.destroyed) return;
    this.socket.cork();
    for (const piece of pieces) this.socket.write(piece);
    this.socket.uncork();
  };
}

export function withoutBody(message: Message): string {
  return JSON.stringify({ ...message, body: undefined });
}

export function messageOf(frame: Frame): Message {
  const message = JSON.parse(frame.text) as { type: string; body?: Uint8Array };
  if (frame.kind & Kind.withBody) message.body = frame.bytes;
  return message;
}
