import type { Socket, TcpNetConnectOpts } from 'node:net';
import type { HttpRequest, HttpResponse } from '@covey/http-server';
import { UpstreamFailure } from '@covey/sources';
import { RelayedBody } from './relayed-body.ts';
import { ResponseReader, type ResponseHead, type ResponseListener } from './response-reader.ts';

/** All connections read into this, which spares each read an allocation and a trip through a stream. */
const INPUT = Buffer.allocUnsafeSlow(256 * 1024);

export interface ConnectionOwner {
  readonly connectTimeoutMs: number;
  readonly connect: (options: TcpNetConnectOpts) => Socket;
  onIdle(connection: NodeConnection): void;
  onClose(connection: NodeConnection): void;
}

interface Exchange {
  readonly resolve: (response: HttpResponse) => void;
  readonly reject: (error: Error) => void;
  readonly stopWatching: () => void;
  readonly body: RelayedBody;
  head: ResponseHead | undefined;
}

/** One lasting connection to a node, with one request at a time. */
export class NodeConnection implements ResponseListener {
  /** How many of its owner's sweeps have found it idle. */
  idleSweeps = 0;
  private readonly socket: Socket;
  private readonly reader = new ResponseReader(this);
  private exchange: Exchange | undefined;
  /** The exchange whose head came in the read under way. */
  private arrived: Exchange | undefined;
  private connected = false;

  constructor(
    readonly url: URL,
    private readonly owner: ConnectionOwner,
  ) {
    const secure = url.protocol === 'https:';
    this.socket = owner.connect({
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: Number(url.port || (secure ? 443 : 80)),
      noDelay: true,
      onread: { buffer: INPUT, callback: (size) => this.read(size) },
    });
    const deadline = setTimeout(() => this.fail('no connection'), owner.connectTimeoutMs);
    this.socket
      .once(secure ? 'secureConnect' : 'connect', () => [
        (this.connected = true),
        clearTimeout(deadline),
      ])
      .on('error', (error) => this.fail(error.message))
      .on('end', () => this.fail('the connection closed'))
      .on('close', () => clearTimeout(deadline));
  }

  /** Resolves with the head. Rejects with an `UpstreamFailure`. */
  send(head: string, wantsBody: boolean, whenGone: HttpRequest['whenGone']): Promise<HttpResponse> {
    return new Promise((resolve, reject) => {
      const [body, stopWatching] = [new RelayedBody(this), whenGone(this.abort)];
      this.exchange = { resolve, reject, stopWatching, body, head: undefined };
      this.reader.expect(wantsBody);
      this.socket.write(head, 'latin1');
    });
  }

  /** A reset, unlike a close, cannot be taken for a client that has merely finished sending. */
  readonly abort = (): void => {
    if (this.connected && this.exchange && this.url.protocol === 'http:')
      this.socket.resetAndDestroy();
    this.fail('the request is no longer wanted');
  };

  resume(): void {
    this.socket.resume();
  }

  onHead(head: ResponseHead): void {
    this.arrived = this.exchange;
    this.exchange!.head = head;
  }

  onBytes(buffer: Buffer, start: number, end: number): void {
    this.exchange!.body.add(buffer, start, end);
  }

  onEnd(trailers: readonly string[] | undefined): void {
    const { body, head, stopWatching } = this.exchange!;
    this.exchange = undefined;
    stopWatching();
    body.end('whole', trailers);
    // TLS hands over what it has already received, so a body can end while the socket is paused.
    this.socket.resume();
    if (head!.closes) this.fail('the connection closed');
    else this.owner.onIdle(this);
  }

  /** Gives whether to go on reading. */
  private read(size: number): boolean {
    try {
      this.reader.push(INPUT, size);
    } catch (error) {
      this.fail((error as Error).message);
    }
    if (this.arrived) {
      const { head, body, resolve } = this.arrived;
      const { status, fieldLines, length } = head!;
      this.arrived = undefined;
      resolve({
        status,
        fieldLines,
        extraLines: '',
        dated: true,
        length,
        body: body.whole ?? body,
      });
    }
    return !this.exchange?.body.full;
  }

  private fail(cause: string): void {
    const { exchange } = this;
    this.exchange = undefined;
    this.socket.destroy();
    this.owner.onClose(this);
    if (!exchange) return;
    const failure = new UpstreamFailure(`${this.url.origin}: ${cause}`, 'failed', this.connected);
    exchange.stopWatching();
    exchange.body.end(failure);
    exchange.reject(failure);
  }
}
