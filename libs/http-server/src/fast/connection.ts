import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { discard } from '@covey/bytes';
import type { Head } from '@covey/http-cache';
import type { HttpRequest, HttpResponse, Responder } from '../exchange.ts';
import { limits } from '../limits.ts';
import type { RequestError } from '../request-rules.ts';
import { CONTINUE_HEAD } from '../response-head.ts';
import { responseTo } from '../responses.ts';
import { joinTunnel } from '../tunnel.ts';
import { addToBatch } from './batch.ts';
import { Departure } from './departure.ts';
import { HeadReader } from './head-reader.ts';
import { interceptReads } from './intercept.ts';
import { countSlowReaders, flush, hold } from './output.ts';
import { ResponseWriter } from './response-writer.ts';
import { Upload, type UploadSource } from './upload.ts';

const LINGER_MS = 2000;
/** Beyond this the socket is paused, until a head or an upload needs more. */
const MAX_UNREAD_BYTES = 32 * 1024;

export interface Http1Server {
  /** Never throws or rejects. */
  readonly respond: Responder;
  readonly errorHead: Head;
  readonly closing: boolean;
  readonly connections: Set<FastConnection>;
  onError(error: unknown): void;
}

/** One connection to Covey's own parser: reads HTTP/1 requests and answers them in order. */
export class FastConnection implements UploadSource {
  /** Whether a response or an upload is awaited, or a response is more than the socket has taken. */
  busy = false;
  unread = '';
  ended = false;
  private readonly departure = new Departure();
  private readonly heads: HeadReader;
  private readonly writer: ResponseWriter;
  /** The current request's body, if it did not come whole with its head. */
  private upload: Upload | undefined;
  /** The number of the response to that request. */
  private uploadTurn = 0;
  private queued = false;
  private finished = false;
  /** Time since the last progress, as the server's sweep adds it up. */
  private stalledMs = 0;
  private unsentBytes = 0;

  constructor(
    private readonly socket: Socket,
    private readonly server: Http1Server,
  ) {
    this.writer = new ResponseWriter(socket, () => (this.stalledMs = 0));
    this.heads = new HeadReader({
      remoteAddress: socket.remoteAddress ?? '',
      secure: 'encrypted' in socket,
      whenGone: (listener, onHalfClose) => this.departure.watch(listener, onHalfClose),
      interimSender: () => this.writer.interimSender(),
      openBody: (terms) => {
        this.uploadTurn = this.writer.begun;
        return (this.upload = new Upload(this, terms));
      },
    });
    for (const [event, listener] of this.listeners) socket.on(event, listener);
    socket.push = interceptReads(socket, this.take);
    server.connections.add(this);
  }

  /** One timer for the server checks every deadline, which spares each request a timer of its own. */
  sweep(elapsedMs: number): void {
    const { socket } = this;
    if (socket.writableLength !== this.unsentBytes) this.stalledMs = 0;
    this.noteUnsent(socket.writableLength);
    this.stalledMs += elapsedMs;
    if (this.stalledMs <= this.patienceMs()) return;
    if (this.busy || this.finished || this.unread === '') socket.destroy();
    else this.refuse('too-slow');
  }

  closeIfIdle(): void {
    if (!this.busy && !this.queued) this.socket.destroySoon();
  }

  serveInBatch(): void {
    if (this.queued && !this.socket.destroyed) this.serve(true);
  }

  sendContinue(): void {
    this.writer.writeInterim(CONTINUE_HEAD, this.uploadTurn);
  }

  readOn(): void {
    this.stalledMs = 0;
    if (this.socket.isPaused()) this.socket.resume();
  }

  onBadBody(): void {
    if (this.socket.writable && this.writer.begun === this.uploadTurn) this.refuse('bad-body');
  }

  private readonly take = (chunk: Buffer): void => {
    if (this.finished) return;
    if (this.unread === '' && !this.busy) this.stalledMs = 0;
    this.unread += chunk.toString('latin1');
    this.upload?.advance();
    if (this.unread.length > MAX_UNREAD_BYTES && !this.upload?.needsBytes) this.socket.pause();
    if (this.busy || this.queued) return;
    this.queued = true;
    addToBatch(this);
  };

  private readonly listeners = Object.entries({
    data: this.take,
    end: () => {
      this.ended = true;
      this.stalledMs = 0;
      this.upload?.advance();
      this.departure.onHalfClose();
      if (!this.busy && !this.finished) this.serve();
    },
    drain: () => this.writer.wake(),
    error: () => void this.socket.destroy(),
    close: () => {
      this.leaveServer();
      this.upload?.fail();
      this.writer.onClose();
      this.departure.onClose();
    },
  });

  private noteUnsent(bytes: number): void {
    countSlowReaders(Math.sign(bytes) - Math.sign(this.unsentBytes));
    this.unsentBytes = bytes;
  }

  private leaveServer(): void {
    this.server.connections.delete(this);
    this.noteUnsent(0);
  }

  private patienceMs(): number {
    if (this.socket.writableLength > 0) return limits.sendTimeoutMs;
    if (this.finished) return LINGER_MS;
    if (!this.busy) return this.unread === '' ? limits.idleTimeoutMs : limits.headTimeoutMs;
    if (this.ended) return limits.halfClosedTimeoutMs;
    // The responder has deadlines of its own.
    return this.upload?.isAwaited ? limits.sendTimeoutMs : Infinity;
  }

  /** Answers every whole request that has been read, until one has to wait. */
  private serve(batched = false): void {
    const { socket, heads, writer, server } = this;
    this.queued = false;
    let pending: Promise<void> | undefined;
    while (this.unread !== '' && !pending && !writer.isLast) {
      const request = heads.read(this.unread);
      if (request === 'incomplete') break;
      if (typeof request === 'string' && request !== 'empty-lines') return this.refuse(request);
      this.unread = this.unread.slice(heads.end);
      if (request === 'empty-lines') continue;
      this.stalledMs = 0;
      writer.isLast = heads.closes;
      pending = this.answer(request);
      if (this.upload) pending = this.withUpload(pending, this.upload);
    }
    const ends = writer.isLast || this.ended || server.closing;
    if (batched && !pending && !ends) hold(socket);
    else flush(socket);
    if (!pending && socket.writableNeedDrain && socket.writableLength > 0) pending = writer.woken();
    if (pending) this.resumeAfter(pending);
    else if (ends) this.finish();
    else if (socket.isPaused()) socket.resume();
  }

  private answer(request: HttpRequest): Promise<void> | undefined {
    const response = this.server.respond(request);
    if (!(response instanceof Promise)) return this.send(response, request);
    return response.then((awaited) => {
      const rest = this.send(awaited, request);
      flush(this.socket);
      return rest;
    });
  }

  private async withUpload(sending: Promise<void> | undefined, upload: Upload): Promise<void> {
    await sending;
    await upload.settle(this.writer.isLast || this.server.closing);
    if (!upload.isWhole) this.writer.isLast = true;
    this.upload = undefined;
  }

  /** Gives a promise if there is more to do than flush. */
  private send(response: HttpResponse, request: HttpRequest): Promise<void> | undefined {
    const { writer } = this;
    if (this.socket.destroyed || this.finished) {
      response.tunnel?.destroy();
      return void discard(response.body);
    }
    this.stalledMs = 0;
    if (request.upgrade && response.tunnel)
      return void this.becomeTunnel(response, response.tunnel);
    // A client that was not told to continue may or may not send its body, so nothing can follow it.
    if (this.server.closing || this.upload?.awaitsContinue) writer.isLast = true;
    return writer.write(response, request.method !== 'HEAD', request.httpVersion === '1.0');
  }

  private refuse(error: RequestError): void {
    this.writer.isLast = true;
    void this.writer.write(responseTo(error, this.server.errorHead), true, false);
    flush(this.socket);
    this.finish();
  }

  private resumeAfter(pending: Promise<void>): void {
    this.busy = true;
    pending.then(
      () => {
        this.busy = false;
        this.stalledMs = 0;
        if (this.socket.destroyed) return;
        if (this.writer.isLast || this.server.closing) this.finish();
        else if (this.socket.writableNeedDrain) this.resumeAfter(this.writer.woken());
        else this.serve();
      },
      (error: unknown) => {
        if (!this.socket.destroyed) this.server.onError(error);
        this.writer.abort();
      },
    );
  }

  /** Goes on reading for a while: closing with unread bytes would reset the response away. */
  private finish(): void {
    if (this.finished) return;
    this.finished = true;
    this.stalledMs = 0;
    this.socket.resume().end();
    if (this.server.closing) this.socket.destroySoon();
  }

  private becomeTunnel(response: HttpResponse, tunnel: Duplex): void {
    const { socket } = this;
    flush(socket);
    this.finished = true;
    this.writer.begun++;
    this.leaveServer();
    for (const [event, listener] of this.listeners) socket.off(event, listener);
    Reflect.deleteProperty(socket, 'push');
    if (this.unread !== '') tunnel.write(this.unread, 'latin1');
    joinTunnel(socket, response, tunnel);
  }
}
