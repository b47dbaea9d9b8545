import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Head } from '@covey/http-cache';
import type { HttpRequest, HttpResponse, Responder } from '../exchange.ts';
import { limits } from '../limits.ts';
import { withFirstRead } from '../readable.ts';
import type { RequestError } from '../request-rules.ts';
import { headOf, interimHead } from '../response-head.ts';
import { errorResponse, responseTo } from '../responses.ts';
import { RepeatingResponse } from './repeating-response.ts';
import { requestOf } from './request.ts';
import { writeInterim, writeResponse } from './response.ts';
import { completeUpgrade, headWithoutUpgrade, isWebSocket } from './upgrade.ts';

const ERRORS_BY_CODE: Record<string, RequestError> = {
  HPE_HEADER_OVERFLOW: 'large-head',
  ERR_HTTP_REQUEST_TIMEOUT: 'too-slow',
};
const LINGER_MS = 2000;

/** node:http, under `--no-fast-lane`. Its parser refuses unknown methods and raw UTF-8 in a target. */
export class NodeHttp1Server {
  /** Also accepts the connections: its deadlines run only while it listens. */
  readonly server: Server;
  /** For each connection, the responses that are still due on it, oldest first. */
  private readonly due = new Map<Duplex, Set<ServerResponse>>();
  private readonly refused = new WeakSet<Duplex>();
  private closing = false;
  private readonly attach: (socket: Duplex) => void;

  constructor(
    private readonly respond: Responder,
    private readonly errorHead: Head,
    private readonly onError: (error: unknown) => void,
  ) {
    const server = createServer({
      ServerResponse: RepeatingResponse,
      maxHeaderSize: limits.headBytes,
      headersTimeout: limits.headTimeoutMs,
      keepAliveTimeout: limits.idleTimeoutMs,
      connectionsCheckingInterval: 1000,
      requestTimeout: 0,
      requireHostHeader: false,
    });
    // Node would drop the fields beyond its count unseen, a second Host among them.
    server.maxHeadersCount = 0;
    this.server = server;
    const accept = server.listeners('connection')[0]!.bind(server) as (socket: Duplex) => void;
    this.attach = (socket) => {
      accept(socket);
      // Node's parser would read from the descriptor itself, and overtake the bytes that the stream
      // still holds. With a listener for data, it reads from the stream.
      if (socket.readableLength > 0) socket.on('data', () => undefined);
    };
    server.removeAllListeners('connection');
    server.on('request', (message, out) => this.onRequest(message, out));
    server.on('checkContinue', (message, out) => this.onRequest(message, out, true));
    server.on('upgrade', (message: IncomingMessage, socket: Duplex, unread: Buffer) =>
      this.onUpgrade(message, socket, unread),
    );
    server.on('checkExpectation', (message, out) => {
      this.track(message, out);
      this.refuse(out, 'bad-expectation');
    });
    server.on('connect', (_, socket) => this.refuseRaw(socket, 'connect'));
    server.on('clientError', (error: NodeJS.ErrnoException, socket) =>
      this.refuseRaw(socket, ERRORS_BY_CODE[error.code ?? ''] ?? 'malformed'),
    );
  }

  take(socket: Socket): void {
    this.adopt(socket);
    socket.resume();
  }

  openRequests(): number {
    return [...this.due.values()].reduce((sum, responses) => sum + responses.size, 0);
  }

  /** Makes each connection's newest response its last. */
  close(): void {
    this.closing = true;
    for (const [socket, responses] of this.due) {
      const newest = [...responses].at(-1);
      if (newest && !newest.headersSent) newest.setHeader('Connection', 'close');
      // Node does not count a connection as idle before its first request.
      if ('bytesRead' in socket && socket.bytesRead === 0) socket.destroy();
    }
  }

  private adopt(socket: Duplex): void {
    const responses = new Set<ServerResponse>();
    this.due.set(socket, responses);
    this.attach(socket);
    socket.on('close', () => {
      this.due.delete(socket);
      // Node tells only the response that holds the socket, not those queued behind it.
      for (const out of responses) if (!out.socket) out.destroy().emit('close');
    });
  }

  private track(message: IncomingMessage, out: ServerResponse): void {
    const { socket } = message;
    const responses = this.due.get(socket);
    responses?.add(out);
    out.on('close', () => responses?.delete(out));
    if (this.closing) out.setHeader('Connection', 'close');
    // Silence is the client's fault only while it owes a body or has bytes to take.
    out.setTimeout(limits.sendTimeoutMs, () => {
      if (!message.complete || socket.writableLength > 0) socket.destroy();
    });
  }

  private onRequest(message: IncomingMessage, out: ServerResponse, awaitsContinue = false): void {
    this.track(message, out);
    // Node reads on after a refused request, whose end is in doubt. This answer is never sent.
    if (this.refused.has(message.socket)) return this.refuse(out, 'malformed');
    if (!out.socket && isOverfull(this.due.get(message.socket)))
      return this.refuse(out, 'too-many-pipelined');
    const request = requestOf(message, out, (status, lines) => writeInterim(out, status, lines));
    if (typeof request === 'string') return this.refuse(out, request);
    // Node closes a connection whose expectation got no 100, even with no body to ask for.
    if (awaitsContinue && !request.body) out.writeContinue();
    const body =
      awaitsContinue &&
      request.body &&
      withFirstRead(request.body, () => out.headersSent || out.writeContinue());
    const answer = (): void => void this.answer(out, body ? { ...request, body } : request);
    // A pipelined request waits for its turn, or the responses would pile up behind a slow reader.
    if (out.socket) answer();
    else out.once('socket', () => process.nextTick(answer));
  }

  private onUpgrade(message: IncomingMessage, socket: Duplex, unread: Buffer): void {
    socket.on('error', () => socket.destroy());
    // Node has let go of the connection, so answers that are still due on it could not keep their order.
    if (this.due.get(socket)?.size) return void socket.destroy();
    if (unread.length > 0) socket.unshift(unread);
    if (!isWebSocket(message)) {
      socket.unshift(headWithoutUpgrade(message));
      this.attach(socket);
      return void socket.resume();
    }
    let isAnswered = false;
    const request = requestOf(message, socket, (status, lines) => {
      if (!isAnswered && socket.writable) socket.write(interimHead(status, lines), 'latin1');
    });
    if (typeof request === 'string') return this.refuseRaw(socket, request);
    Promise.resolve(this.respond({ ...request, upgrade: true }))
      .then((response) => {
        isAnswered = true;
        return completeUpgrade(socket, response);
      })
      .catch(() => socket.destroy());
  }

  private async answer(out: ServerResponse, request: HttpRequest): Promise<void> {
    try {
      const response = this.respond(request);
      await writeResponse(response instanceof Promise ? await response : response, out);
    } catch (error) {
      if (out.destroyed) return;
      this.onError(error);
      if (out.headersSent) return void out.destroy();
      for (const name of out.getHeaderNames()) out.removeHeader(name);
      endWith(out, errorResponse(500, 'The server failed.', this.errorHead));
    }
  }

  private refuse(out: ServerResponse, error: RequestError): void {
    this.refused.add(out.req.socket);
    endWith(out, responseTo(error, this.errorHead));
  }

  private refuseRaw(socket: Duplex, error: RequestError): void {
    // Node reports a parse error again for every later read.
    if (this.refused.has(socket)) return;
    this.refused.add(socket);
    socket.on('error', () => socket.destroy());
    this.refuseInTurn(socket, responseTo(error, this.errorHead));
  }

  /** The answers to the whole requests before the bad one go first. */
  private refuseInTurn(socket: Duplex, response: HttpResponse): void {
    const [due] = this.due.get(socket) ?? [];
    if (due?.req.complete) return void due.once('close', () => this.refuseInTurn(socket, response));
    if (socket.writableEnded) return;
    if (!socket.writable || due?.headersSent) return void socket.destroy();
    socket.write(headOf(response, true, true), 'latin1');
    socket.end(response.body);
    setTimeout(() => socket.destroy(), LINGER_MS).unref();
  }
}

function endWith(out: ServerResponse, response: HttpResponse): void {
  out.setHeader('Connection', 'close');
  void writeResponse(response, out);
}

const headSizes = new WeakMap<IncomingMessage, number>();

function isOverfull(responses: ReadonlySet<ServerResponse> = new Set()): boolean {
  if (responses.size > limits.pipelinedRequests) return true;
  let bytes = 0;
  for (const { req } of responses) {
    if (!headSizes.has(req))
      headSizes.set(
        req,
        req.rawHeaders.reduce((sum, text) => sum + text.length, req.url!.length),
      );
    bytes += headSizes.get(req)!;
  }
  return bytes > limits.pipelinedBytes;
}
