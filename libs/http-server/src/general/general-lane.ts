import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import type { HttpRequest, HttpResponse } from '../exchange.ts';
import { headOf } from '../fast/response-head.ts';
import { refusal } from '../framing.ts';
import { limits } from '../limits.ts';
import { requestOf } from './request.ts';
import { writeResponse } from './response.ts';

export type GeneralHandler = (
  message: IncomingMessage,
  out: ServerResponse,
  request: HttpRequest,
) => Promise<void>;

const REFUSALS: Record<string, readonly [number, string]> = {
  HPE_HEADER_OVERFLOW: [431, 'The request head is too large.'],
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'The request took too long to arrive.'],
};
const LINGER_MS = 2000;

/** node:http, for every request that the fast lane does not take. */
export class GeneralLane {
  /** Also accepts the connections: its deadlines run only while it listens. */
  readonly server: Server;
  readonly open = new Set<ServerResponse>();
  private readonly attach: (socket: Duplex) => void;

  constructor(
    private readonly handle: GeneralHandler,
    private readonly refusalLines: string,
    private readonly onError: (error: unknown) => void,
  ) {
    const server = createServer({
      maxHeaderSize: limits.headBytes,
      headersTimeout: limits.headTimeoutMs,
      keepAliveTimeout: limits.idleTimeoutMs,
      connectionsCheckingInterval: 1000,
      requestTimeout: 0,
      requireHostHeader: false,
    });
    this.server = server;
    this.attach = server.listeners('connection')[0]!.bind(server) as (socket: Duplex) => void;
    server.removeAllListeners('connection');
    server.on('request', (message, out) => this.onRequest(message, out));
    server.on('checkExpectation', (_, out) =>
      this.refuse(out, 417, 'Only 100-continue can be expected.'),
    );
    server.on('connect', (_, socket) =>
      this.refuseRaw(socket, 405, 'This is not a forward proxy.'),
    );
    server.on('clientError', (error: NodeJS.ErrnoException, socket) =>
      this.refuseRaw(socket, ...(REFUSALS[error.code ?? ''] ?? [400, 'The request is malformed.'])),
    );
  }

  /** Takes a connection, with the bytes that were read from it and not used. */
  take(socket: Socket, unread?: Buffer, ended = false): void {
    if (ended) return this.attach(replayed(socket, unread!));
    if (unread) socket.pause().unshift(unread);
    this.attach(socket);
    socket.resume();
  }

  private onRequest(message: IncomingMessage, out: ServerResponse): void {
    this.open.add(out);
    out.on('close', () => this.open.delete(out));
    const request = requestOf(message);
    if (typeof request === 'string') return this.refuse(out, 400, request);
    this.handle(message, out, request).catch((error: unknown) => {
      if (!out.destroyed) this.onError(error);
      out.destroy();
    });
  }

  private refuse(out: ServerResponse, status: number, text: string): void {
    void writeResponse(refusal(status, text, `${this.refusalLines}Connection: close\r\n`), out);
  }

  /** Answers that are still due on the connection go first. */
  private refuseRaw(socket: Duplex, status: number, text: string): void {
    socket.on('error', () => socket.destroy());
    const due = [...this.open].findLast((out) => out.req.socket === socket);
    if (due?.req.complete)
      return void due.once('close', () => this.refuseRaw(socket, status, text));
    if (socket.writableEnded) return;
    if (!socket.writable || due?.headersSent) return void socket.destroy();
    const response: HttpResponse = refusal(status, text, this.refusalLines);
    socket.write(headOf(response, true, true), 'latin1');
    socket.end(response.body);
    setTimeout(() => socket.destroy(), LINGER_MS).unref();
  }
}

/** A socket that has ended takes no bytes back, so Node gets a stream that replays them. */
function replayed(socket: Socket, unread: Buffer): Duplex {
  const duplex = new Duplex({
    read() {},
    write: (chunk: Buffer, _encoding, done) => void socket.write(chunk, done),
    final: (done) => void socket.end(done),
    destroy(error, done) {
      socket.destroy();
      done(error);
    },
  });
  socket.on('error', () => duplex.destroy()).on('close', () => duplex.destroy());
  duplex.push(unread);
  duplex.push(null);
  return Object.assign(duplex, { remoteAddress: socket.remoteAddress });
}
