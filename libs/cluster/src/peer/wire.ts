import type { OnReadOpts, Socket } from 'node:net';
import { NO_BYTES } from '@covey/bytes';
import type { Message } from '@covey/object-space';
import { FrameBatch, FrameReader, Kind, type Frame } from './frames.ts';

/** All that a stranger may make a node buffer. */
const MAX_HELLO_BYTES = 1024;
const MAX_FRAME_BYTES = 128 * 1024 * 1024;
const KEEP_ALIVE_MS = 15_000;

/** Replies bring the bodies, so all calling sockets read into this one buffer. Node offers that for no accepted socket. */
const INPUT = Buffer.allocUnsafeSlow(256 * 1024);

/** An accepted socket, or a way to open one. */
export type WireEnd = Socket | ((onread: OnReadOpts) => Socket);

export interface WireListener {
  /** May throw, which closes the wire. */
  onFrame(frame: Frame): void;
  onClose(cause: Error): void;
}

/** A socket that carries frames. */
export class Wire {
  /** Set whenever bytes arrive, for whoever watches for silence to clear. */
  heard = false;
  private readonly socket: Socket;
  private readonly reader: FrameReader;
  private readonly batch = new FrameBatch();
  private flushing = false;
  private writesUnderWay = 0;
  private closed = false;

  constructor(
    end: WireEnd,
    private readonly listener: WireListener,
  ) {
    this.reader = new FrameReader(MAX_HELLO_BYTES, (frame) => {
      if (!this.closed) listener.onFrame(frame);
    });
    const callback = (size: number): boolean => {
      this.read(INPUT.subarray(0, size));
      return true;
    };
    const socket = (this.socket =
      typeof end === 'function' ? end({ buffer: INPUT, callback }) : end);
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
    const { socket } = this;
    const last = pieces.pop();
    if (!last || socket.destroyed) return;
    this.writesUnderWay++;
    if (pieces.length === 0) return void socket.write(last, this.onWritten);
    socket.cork();
    for (const piece of pieces) socket.write(piece);
    socket.write(last, this.onWritten);
    socket.uncork();
  };

  private readonly onWritten = (error?: Error | null): void => {
    if (!error && --this.writesUnderWay === 0) this.batch.onWritten();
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
