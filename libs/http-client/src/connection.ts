import type { Socket } from 'node:net';
import { NO_BYTES, type Body } from '@covey/bytes';
import { Head, isIdempotent } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import { connectTo, nameOf } from './connect.ts';
import { UpstreamFailure } from './failure.ts';
import { bodyFromInput, chunkFromInput, INPUT, ReadTarget } from './input.ts';
import { MAX_INTERIM_RESPONSES, type ClientOptions, type OutgoingRequest } from './options.ts';
import type { RequestHead } from './request-head.ts';
import { ResponseBody } from './response-body.ts';
import type { ResponseStart } from './response-head.ts';
import { ResponseReader, type ResponseListener } from './response-reader.ts';
import { Upload } from './upload.ts';

export interface Pool {
  readonly options: ClientOptions;
  /** The connection can take another request. */
  onIdle(connection: Connection, keepAliveMs: number | undefined): void;
  onClose(connection: Connection): void;
  /** A reused connection has turned out to be dead. */
  onDead(server: URL): void;
  /** Sends a request on a new connection. */
  resend(server: URL, request: OutgoingRequest, head: RequestHead): Promise<HttpResponse>;
}

/** One request and its response. */
class Exchange {
  stopWatching: (() => void) | undefined;
  upload: Upload | undefined;
  /** Whether any byte has come from the server. */
  isAnswered = false;
  interimCount = 0;
  head: ResponseStart | undefined;
  /** Set once the response has been given with a body that is still to come. */
  body: ResponseBody | undefined;
  ended = false;
  trailers: readonly string[] | undefined;

  constructor(
    readonly request: OutgoingRequest,
    readonly requestHead: RequestHead,
    readonly resolve: (response: HttpResponse | Promise<HttpResponse>) => void,
    readonly reject: (error: Error) => void,
  ) {}
}

/** One lasting connection, with one request at a time. */
export class Connection implements ResponseListener {
  readonly openedAtMs = performance.now();
  /** Set by the pool while the connection is unused. */
  idleSinceMs = 0;
  /** When the present wait, for the server or for another request, has lasted too long. */
  deadlineMs = Infinity;
  private socket: Socket | undefined;
  private readonly reader: ResponseReader;
  private readonly target = new ReadTarget();
  private exchange: Exchange | undefined;
  private paused = false;
  private closed = false;
  private isReused = false;
  /** Where the body's bytes from the read under way lie in the input. */
  private bytesStart = 0;
  private bytesEnd = 0;

  constructor(
    readonly url: URL,
    private readonly pool: Pool,
  ) {
    this.reader = new ResponseReader(this, pool.options.maxHeadBytes);
    const onread = { buffer: this.target.next, callback: (size: number) => this.read(size) };
    connectTo(url, pool.options, { onread, allowHalfOpen: true }).then(
      (socket) => this.onConnect(socket),
      (failure: Error) => this.close(failure),
    );
  }

  send(request: OutgoingRequest, head: RequestHead): Promise<HttpResponse> {
    return new Promise((resolve, reject) => {
      const exchange = (this.exchange = new Exchange(request, head, resolve, reject));
      this.deadlineMs = Infinity;
      exchange.stopWatching = request.whenGone?.(
        () => this.exchange === exchange && this.abort(),
        () => this.exchange === exchange && this.halfClose(exchange),
      );
      if (this.closed) exchange.stopWatching?.();
      else if (this.socket) this.write(this.socket, exchange);
    });
  }

  /** A reset, unlike a close, cannot be taken for a client that has merely finished sending. */
  abort(): void {
    if (this.exchange && this.url.protocol === 'http:' && this.socket?.destroyed === false)
      this.socket.resetAndDestroy();
    this.fail('the request is no longer wanted', 'unwanted');
  }

  resume(): void {
    if (!this.paused) return;
    this.paused = false;
    this.renewDeadline();
    this.socket!.resume();
  }

  /** The deadline has passed. */
  expire(): void {
    const { exchange } = this;
    const { responseTimeoutMs, bodyTimeoutMs } = this.pool.options;
    if (!exchange) this.close();
    else if (exchange.head) this.fail(`the body stood still for ${bodyTimeoutMs} ms`, 'timeout');
    else if (exchange.upload?.state === 'server')
      this.fail(`nothing of the request was read for ${bodyTimeoutMs} ms`, 'timeout');
    else this.fail(`no answer for ${responseTimeoutMs} ms`, 'timeout');
  }

  onInterim({ status, head }: ResponseStart): void {
    const exchange = this.exchange!;
    if (status === 100) exchange.upload?.onContinue();
    else if (exchange.interimCount++ < MAX_INTERIM_RESPONSES) {
      this.renewDeadline();
      exchange.request.sendInterim?.(status, head);
    }
  }

  onHead(head: ResponseStart): void {
    this.exchange!.head = head;
    this.exchange!.upload?.onAnswer();
  }

  /** Chunks are moved together, so that one read makes one piece however small they are. */
  onBytes(start: number, end: number): void {
    if (this.bytesEnd === this.bytesStart) this.bytesStart = this.bytesEnd = start;
    else INPUT.copyWithin(this.bytesEnd, start, end);
    this.bytesEnd += end - start;
  }

  onEnd(trailers: readonly string[] | undefined): void {
    this.exchange!.ended = true;
    this.exchange!.trailers = trailers;
  }

  /** Passes a client's half close on, so that the server can drop the request if that is still queued. */
  private halfClose({ upload, head }: Exchange): void {
    if (!upload && !head) this.socket?.end();
  }

  private onConnect(socket: Socket): void {
    if (this.closed) return void socket.destroy();
    this.socket = socket
      .on('error', (error) => this.onLost(error.message))
      .on('end', () => this.onSocketEnd(socket))
      .on('drain', () => this.exchange?.upload?.onDrain());
    this.write(socket, this.exchange!);
  }

  private write(socket: Socket, exchange: Exchange): void {
    const { request, requestHead } = exchange;
    this.reader.expect(request.method !== 'HEAD');
    if (!request.body) {
      this.renewDeadline();
      return void socket.write(requestHead.text, 'latin1');
    }
    exchange.upload = new Upload(socket, requestHead, request.body, () => this.renewDeadline());
    exchange.upload.run().catch((error: Error) => {
      if (this.exchange === exchange)
        this.fail(`the request's body failed: ${error.message}`, 'unwanted');
    });
  }

  /** No deadline runs while it is the client that is awaited, to send or to read. */
  private renewDeadline(): void {
    const { exchange } = this;
    if (!exchange) return;
    const { responseTimeoutMs, bodyTimeoutMs } = this.pool.options;
    const uploadState = exchange.upload?.state ?? 'sent';
    let timeoutMs = 0;
    if (exchange.head || uploadState === 'server') timeoutMs = this.paused ? 0 : bodyTimeoutMs;
    else if (uploadState === 'sent') timeoutMs = responseTimeoutMs;
    this.deadlineMs = timeoutMs > 0 ? performance.now() + timeoutMs : Infinity;
  }

  /** Gives whether to go on reading. */
  private read(size: number): boolean {
    const { exchange } = this;
    if (!exchange || !this.socket) {
      this.fail('the server sent bytes unasked');
      return false;
    }
    let usedBytes: number;
    exchange.isAnswered = true;
    this.bytesStart = this.bytesEnd = 0;
    try {
      usedBytes = this.reader.push(INPUT, size);
    } catch (error) {
      const cause = `${nameOf(this.url)}: ${(error as Error).message}`;
      this.close(new UpstreamFailure(cause, 'failed', true, true));
      return false;
    }
    if (!exchange.head || this.closed) return true;
    // A server may close an unused connection with a 408, just as a request leaves (RFC 9110, 15.5.9).
    const isFarewell = exchange.head.status === 408 && exchange.head.closes && !exchange.body;
    if (isFarewell && this.isReused && this.resend(exchange)) return false;
    const hasBytes = this.bytesEnd > this.bytesStart;
    this.deliver(exchange, exchange.head, hasBytes);
    if (exchange.ended) {
      this.finish(exchange, usedBytes === size);
      return true;
    }
    this.target.widenAfter(size);
    this.paused ||= hasBytes;
    this.renewDeadline();
    return !this.paused;
  }

  private deliver(exchange: Exchange, start: ResponseStart, hasBytes: boolean): void {
    const isWhole = !exchange.body && exchange.ended && !exchange.trailers;
    const { bytesStart: from, bytesEnd: to } = this;
    let bytes = NO_BYTES;
    if (hasBytes && isWhole)
      bytes = bodyFromInput(from, to, this.pool.options.sharesMemory === true);
    else if (hasBytes) bytes = chunkFromInput(from, to);
    if (!exchange.body) {
      const body: Body = isWhole ? bytes : (exchange.body = new ResponseBody(this));
      const { status, reason, head, dated, length } = start;
      exchange.resolve({ status, head, extra: Head.EMPTY, dated, length, body, reason });
    }
    if (hasBytes) exchange.body?.add(bytes);
  }

  /** A connection on which either side may have more to say is never reused. */
  private finish(exchange: Exchange, endedCleanly: boolean): void {
    const { upload, head } = exchange;
    this.target.narrow();
    this.exchange = undefined;
    exchange.stopWatching?.();
    exchange.body?.end('whole', exchange.trailers);
    const isOpen = !this.socket!.writableEnded;
    const allSent = !upload || (upload.state === 'sent' && this.socket!.writableLength === 0);
    upload?.stop();
    if (!endedCleanly || !allSent || !isOpen || head!.closes || exchange.request.isLast)
      return this.close();
    this.isReused = true;
    // TLS hands over what it has already received, so a body can end while the socket is paused.
    this.resume();
    this.pool.onIdle(this, head!.keepAliveMs);
  }

  private onSocketEnd(socket: Socket): void {
    const { exchange } = this;
    if (!exchange || !this.reader.endsWithClose) return this.onLost('the connection closed');
    if (this.url.protocol === 'unix:' || socket.writableEnded) return this.finish(exchange, false);
    // Node reports a reset that came with the last bytes as a plain end. An empty write shows it.
    socket.write(NO_BYTES, (error) => {
      if (error) this.fail(error.message);
      else if (this.exchange === exchange) this.finish(exchange, false);
    });
  }

  /**
   * A server, or a firewall before it, may have dropped a connection while it was unused. That shows only
   * when the next request is sent, which is then repeated if that is safe (RFC 9112, 9.3.1).
   */
  private onLost(cause: string): void {
    const { exchange } = this;
    if (this.socket?.writableEnded) this.fail(cause, 'unwanted');
    else if (!exchange || !this.isReused || exchange.isAnswered || !this.resend(exchange))
      this.fail(cause);
  }

  /** Gives whether the request was safe to repeat. */
  private resend(exchange: Exchange): boolean {
    const { request, requestHead } = exchange;
    this.pool.onDead(this.url);
    if (request.body || !isIdempotent(request.method)) return false;
    this.close();
    exchange.stopWatching?.();
    exchange.resolve(this.pool.resend(this.url, request, requestHead));
    return true;
  }

  private fail(cause: string, code: UpstreamFailure['code'] = 'failed'): void {
    const sent = this.socket !== undefined;
    this.close(this.exchange && new UpstreamFailure(`${nameOf(this.url)}: ${cause}`, code, sent));
  }

  private close(failure?: Error): void {
    if (this.closed) return;
    const { exchange } = this;
    this.closed = true;
    this.target.narrow();
    this.exchange = undefined;
    this.socket?.destroy();
    this.pool.onClose(this);
    if (!exchange || !failure) return;
    exchange.stopWatching?.();
    exchange.upload?.stop();
    exchange.body?.end(failure);
    exchange.reject(failure);
  }
}
