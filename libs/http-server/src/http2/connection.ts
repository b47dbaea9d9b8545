import type { Socket } from 'node:net';
import { addToBatch } from '../fast/batch.ts';
import { interceptReads } from '../fast/intercept.ts';
import { limits } from '../limits.ts';
import { Allowance } from './allowance.ts';
import { FrameWriter } from './frame-writer.ts';
import { Code, ConnectionError, MAX_INT31, Type } from './frames.ts';
import { Receiver } from './receiver.ts';
import { Scheduler } from './scheduler.ts';
import type { Stream } from './stream.ts';
import { Streams, type Http2Service } from './streams.ts';

const LINGER_MS = 2000;
/** How long a client has to show that it has seen the first GOAWAY. */
const WARNING_MS = 1000;
/** Responses wait for the client, but the answers to its own frames do not. */
const MAX_UNSENT_BYTES = 1024 * 1024;

/** One HTTP/2 connection, from its preface to its end. */
export class Http2Connection {
  /** `warned` has had a GOAWAY that still takes streams, and `draining` the one that names the last (RFC 9113, 6.8). */
  private state: 'open' | 'warned' | 'draining' | 'ended' | 'failed' = 'open';
  private readonly allowance = new Allowance();
  private readonly writer: FrameWriter;
  private readonly scheduler: Scheduler;
  private readonly streams: Streams;
  private readonly receiver: Receiver;
  private isInBatch = false;
  /** Times as the sweep adds them up: in this state, without a stream, within one head, and within one write. */
  private readonly ms = { inState: 0, idle: 0, inHead: 0, inWrite: 0 };
  private sweptId = 0;

  constructor(
    private readonly socket: Socket,
    address: string,
    private readonly service: Http2Service,
  ) {
    const { schedule } = this;
    this.writer = new FrameWriter(socket, schedule, () => {
      this.ms.inWrite = 0;
      if (this.writer.unsentBytes > 0 || !this.scheduler.isIdle) schedule();
    });
    this.scheduler = new Scheduler(this.writer, this.allowance, schedule);
    this.streams = new Streams(service, this.scheduler, address, schedule);
    this.receiver = new Receiver(this.streams, this.scheduler, (sign) => {
      if (sign === 'goaway' || this.state === 'warned') this.drain();
    });
    socket.push = interceptReads(socket, this.take);
    socket
      .on('data', this.take)
      .on('error', () => socket.destroy())
      .on('end', () => this.end('ended'))
      .on('close', () => this.end('failed'));
  }

  /** Lets the streams that are open finish, and those that the client has already sent. */
  close(): void {
    if (this.state !== 'open') return;
    this.enter('warned');
    this.writer.control(Type.goAway, 0, 0, [MAX_INT31, Code.none]);
    this.writer.control(Type.ping, 0, 0, [0, 0]);
  }

  /** All requests of one turn of the event loop are read, then answered, then written. */
  serveInBatch(): void {
    if (!this.isOver) {
      this.streams.start();
      this.scheduler.fill();
      if (this.state === 'draining' && this.streams.open.size === 0) this.end('ended');
      else this.writer.flush();
    }
    this.isInBatch = false;
  }

  /** Checks every deadline, and adds the streams to `blocked` whose bytes the client does not take. */
  sweep(elapsedMs: number, blocked: Stream[]): void {
    const { ms, streams, receiver, scheduler, writer } = this;
    const hasNewStreams = streams.lastId !== this.sweptId;
    const isInHead =
      receiver.isInHeaderBlock || (receiver.frames.isMidway && streams.open.size === 0);
    this.sweptId = streams.lastId;
    this.allowance.onTime(elapsedMs);
    scheduler.quietMs += elapsedMs;
    ms.inState += elapsedMs;
    ms.idle = hasNewStreams || streams.open.size > 0 ? 0 : ms.idle + elapsedMs;
    ms.inHead = hasNewStreams || !isInHead ? 0 : ms.inHead + elapsedMs;
    ms.inWrite = writer.isWriting ? ms.inWrite + elapsedMs : 0;

    const hasLingered = ms.inState > LINGER_MS && (this.state === 'failed' || !writer.isWriting);
    if (ms.inWrite > limits.sendTimeoutMs || (this.isOver && hasLingered)) this.socket.destroy();
    else if (ms.inHead > limits.headTimeoutMs) this.fail(Code.protocol, 'a head took too long');
    else if (ms.idle > limits.idleTimeoutMs && this.state === 'open') this.close();
    else if (this.state === 'warned' && ms.inState > WARNING_MS) this.drain();
    if (streams.open.size === 0) return;
    let holding = 0;
    for (const [, stream] of streams.open) {
      // A client that reads nothing holds its streams up just as one that opens no window.
      if (!stream.awaitsClient && !(stream.heldBytes > 0 && ms.inWrite > elapsedMs)) continue;
      stream.stalledMs += elapsedMs;
      // The client is not at fault while other streams use up the window that it keeps opening.
      const awaitsTurn =
        stream.heldBytes > 0 && stream.windowBytes > 0 && scheduler.quietMs <= limits.sendTimeoutMs;
      if (stream.stalledMs > limits.sendTimeoutMs && !awaitsTurn) stream.reset(Code.cancel);
      else if (stream.heldBytes > 0 && ++holding > limits.http2FreeBlockedStreams)
        blocked.push(stream);
    }
  }

  private get isOver(): boolean {
    return this.state === 'ended' || this.state === 'failed';
  }

  private readonly schedule = (): void => {
    if (!this.isInBatch) addToBatch(this);
    this.isInBatch = true;
  };

  private readonly take = (chunk: Buffer): void => {
    if (this.isOver) return this.linger();
    try {
      this.receiver.frames.push(chunk);
      if (this.writer.unsentBytes > MAX_UNSENT_BYTES)
        this.fail(Code.enhanceYourCalm, 'the client reads nothing');
    } catch (error) {
      if (error instanceof ConnectionError) return this.fail(error.code, error.message);
      this.service.onError(error);
      this.fail(Code.internal, 'the server failed');
    }
  };

  /** A client that is still reading the last response sends window updates. Closing on those would reset the response away. */
  private linger(): void {
    if (this.state === 'ended' && this.ms.idle < limits.sendTimeoutMs) this.ms.inState = 0;
    // What follows a fault is not worth decrypting.
    else this.socket.pause();
  }

  private drain(): void {
    if (this.state !== 'open' && this.state !== 'warned') return;
    this.enter('draining');
    this.streams.maxId = this.streams.lastId;
    this.writer.control(Type.goAway, 0, 0, [this.streams.maxId, Code.none]);
  }

  private fail(code: Code, message: string): void {
    if (this.isOver) return;
    const { lastId, maxId } = this.streams;
    this.writer.control(Type.goAway, 0, 0, [Math.min(lastId, maxId), code], message);
    this.end('failed');
  }

  private end(state: 'ended' | 'failed'): void {
    if (this.isOver) return;
    this.enter(state);
    for (const [, stream] of this.streams.open) stream.reset();
    if (!this.socket.writable) return;
    this.writer.flush(true);
    this.socket.end();
  }

  private enter(state: Http2Connection['state']): void {
    this.state = state;
    this.ms.inState = 0;
  }
}
