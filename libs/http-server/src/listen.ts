import { once } from 'node:events';
import { createServer, isIPv6, type AddressInfo, type Server, type Socket } from 'node:net';
import type { Head } from '@covey/http-cache';
import type { Responder } from './exchange.ts';
import { FastConnection, type Http1Server } from './fast/connection.ts';
import { NodeHttp1Server } from './general/node-http1-server.ts';
import { NodeHttp2Server } from './general/http2/node-http2-server.ts';
import { Http2Server } from './http2/server.ts';
import { limits } from './limits.ts';
import { neverFailing } from './never-failing.ts';
import { parseProxyHeader } from './opening/proxy-protocol.ts';
import { readOpening } from './opening/read-opening.ts';
import { headOf } from './response-head.ts';
import { errorResponse } from './responses.ts';
import type { PemPair } from './tls/certificates.ts';
import { TlsTerminator, type TlsOptions } from './tls/terminator.ts';

const SWEEP_MS = 250;
const BACKLOG = 4096;
const LINGER_MS = 1000;

export interface ListenOptions {
  readonly host: string;
  readonly port: number;
  readonly tls?: (TlsOptions & { readonly port: number }) | undefined;
  /** Says which peers start their connections with a PROXY protocol header. */
  readonly sendsProxyHeader?: (address: string) => boolean;
  readonly maxConnections?: number;
  readonly fastLane: boolean;
  readonly respond: Responder;
  /** Fields for the responses that the listener makes itself. */
  readonly errorHead: Head;
  readonly onError: (error: unknown) => void;
  /** Told of each request whose responder failed. */
  readonly onErrorResponse?: (status: number) => void;
}

export interface HttpListener {
  readonly port: number;
  readonly tlsPort: number | undefined;
  /** Names the host as it was given, which may be a wildcard address. */
  readonly url: string;
  /** Serves HTTP/1 on a connection that another listener accepted. */
  take(socket: Socket): void;
  /** Puts these in force, beside those from files. */
  useCertificates(pairs: readonly PemPair[]): void;
  /** For new connections. Throws, and changes nothing, if a certificate cannot be used. */
  useTls(options: TlsOptions): void;
  /** The names that its certificate files cover. */
  ownNames(): string[];
  /** The HTTP/1 requests whose responses have not been written in full. */
  openRequests(): number;
  /** Stops accepting, and gives the requests under way this long to finish. */
  close(graceMs: number): Promise<void>;
}

export async function listenHttp(options: ListenOptions): Promise<HttpListener> {
  const { host, errorHead, onError, onErrorResponse, maxConnections = Infinity } = options;
  const respond = neverFailing(options.respond, {
    errorHead,
    onError,
    onErrorResponse,
  });
  const general = new NodeHttp1Server(respond, errorHead, onError);
  const http2 = new (options.fastLane ? Http2Server : NodeHttp2Server)(respond, errorHead, onError);
  const fast = {
    respond,
    onError,
    errorHead,
    closing: false as boolean,
    connections: new Set<FastConnection>(),
  } satisfies Http1Server;

  function takeHttp1(socket: Socket, address: string): void {
    if (address !== socket.remoteAddress)
      Object.defineProperty(socket, 'remoteAddress', { value: address });
    socket.allowHalfOpen = true;
    if (!options.fastLane) return general.take(socket);
    new FastConnection(socket, fast);
    socket.resume();
  }
  const tls =
    options.tls &&
    new TlsTerminator(
      options.tls,
      (socket, address) =>
        socket.alpnProtocol === 'h2' ? http2.take(socket, address) : takeHttp1(socket, address),
      onError,
    );

  const sockets = new Set<Socket>();
  /** Runs only while there are connections. */
  let sweeper: NodeJS.Timeout | undefined;
  function sweep(): void {
    for (const connection of fast.connections) connection.sweep(SWEEP_MS);
    http2.sweep(SWEEP_MS);
    if (sockets.size > 0) return;
    clearInterval(sweeper);
    sweeper = undefined;
  }
  /** Gives the peer's address, unless there is no room for it. */
  function admit(socket: Socket, answers: boolean): string | undefined {
    socket.on('error', () => socket.destroy());
    if (sockets.size >= maxConnections)
      return void turnAway(socket, answers ? errorHead : undefined);
    sockets.add(socket);
    sweeper ??= setInterval(sweep, SWEEP_MS).unref();
    socket.once('close', () => sockets.delete(socket));
    return socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, '') ?? '';
  }
  function accept(socket: Socket, terminator: TlsTerminator | undefined): void {
    const peer = admit(socket, !terminator);
    if (peer === undefined) return;
    const take = (address = peer): void =>
      terminator ? terminator.take(socket, address) : takeHttp1(socket, address);
    if (!options.sendsProxyHeader?.(peer)) return take();
    readOpening(socket, limits.handshakeTimeoutMs, parseProxyHeader, ({ address }) =>
      take(address),
    );
  }

  const servers: Server[] = [];
  async function listen(server: Server, port: number, terminator?: TlsTerminator): Promise<number> {
    server.on('connection', (socket: Socket) => accept(socket, terminator));
    await once(server.listen({ host, port, backlog: BACKLOG }), 'listening');
    servers.push(server.on('error', onError));
    return (server.address() as AddressInfo).port;
  }
  const port = await listen(general.server, options.port);
  const tlsPort =
    options.tls && (await listen(createServer({ noDelay: true }), options.tls.port, tls));

  return {
    port,
    tlsPort,
    url: `http://${isIPv6(host) ? `[${host}]` : host}:${port}`,
    take(socket) {
      if (fast.closing) return void socket.destroy();
      const peer = admit(socket, true);
      if (peer !== undefined) takeHttp1(socket, peer);
    },
    useCertificates: (pairs) => tls?.certificates.useIssued(pairs),
    useTls: (next) => tls?.use(next),
    ownNames: () => tls?.certificates.ownNames ?? [],
    openRequests: () =>
      general.openRequests() + [...fast.connections].filter(({ busy }) => busy).length,
    async close(graceMs) {
      fast.closing = true;
      const closed = Promise.all([
        ...servers.map((server) => new Promise((resolve) => server.close(resolve))),
        ...[...sockets].map((socket) => new Promise((resolve) => socket.once('close', resolve))),
      ]);
      for (const connection of fast.connections) connection.closeIfIdle();
      for (const part of [general, http2, tls]) part?.close();
      const idle = setInterval(() => general.server.closeIdleConnections(), 20);
      const deadline = setTimeout(() => sockets.forEach((socket) => socket.destroy()), graceMs);
      await closed;
      [idle, deadline, sweeper].forEach(clearTimeout);
    },
  };
}

/** A TLS client gets no answer, since a handshake is the very work that must be spared. */
function turnAway(socket: Socket, errorHead: Head | undefined): void {
  if (errorHead === undefined) return void socket.destroy();
  const response = errorResponse(503, 'The server has too many connections.', errorHead);
  socket.write(headOf(response, true, true), 'latin1');
  socket.resume().end(response.body as Uint8Array);
  setTimeout(() => socket.destroy(), LINGER_MS).unref();
}
