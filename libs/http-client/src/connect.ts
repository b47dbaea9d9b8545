import dns from 'node:dns';
import { readFileSync } from 'node:fs';
import { connect, isIP, type OnReadOpts, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { UpstreamFailure } from './failure.ts';
import type { ClientOptions } from './options.ts';

/** RFC 8305, 5. */
const ATTEMPT_DELAY_MS = 250;
const PROBE_AFTER_MS = 60_000;

/** The latest TLS session with each server. */
const sessions = new WeakMap<URL, Buffer>();

type ConnectOptions = Pick<
  ClientOptions,
  | 'connectTimeoutMs'
  | 'addresses'
  | 'ca'
  | 'serverName'
  | 'certFile'
  | 'keyFile'
  | 'connectSecurely'
>;

interface SocketOptions {
  readonly onread?: OnReadOpts;
  readonly allowHalfOpen?: boolean;
}

/** The server, as an error names it. */
export function nameOf(url: URL): string {
  return url.protocol === 'unix:' ? url.href : `${url.protocol}//${url.host}`;
}

/**
 * Connects to whichever of a name's addresses answers first, or rejects with an `UpstreamFailure`.
 * Node's `autoSelectFamily` abandons each attempt when it starts the next, and so fails on a server
 * that is merely far away. Here every attempt runs until the deadline.
 */
export function connectTo(
  url: URL,
  options: ConnectOptions,
  socketOptions: SocketOptions = {},
): Promise<Socket> {
  const timeoutMs = options.connectTimeoutMs;
  return new Promise((resolve, reject) => {
    const attempts = new Set<Socket>();
    const causes: string[] = [];
    let untried: string[] = [];
    let delayMs = ATTEMPT_DELAY_MS;
    let nextAttempt: NodeJS.Timeout | undefined;
    let settled = false;
    const deadline =
      timeoutMs > 0
        ? setTimeout(() => fail('timeout', `no connection within ${timeoutMs} ms`), timeoutMs)
        : undefined;

    function keepOnly(winner?: Socket): void {
      clearTimeout(nextAttempt);
      untried = [];
      for (const socket of attempts) {
        if (socket === winner) continue;
        attempts.delete(socket);
        socket.destroy();
      }
    }
    function settle(winner?: Socket): void {
      settled = true;
      clearTimeout(deadline);
      keepOnly(winner);
      attempts.clear();
      if (winner) resolve(winner);
    }
    function fail(code: 'failed' | 'timeout', cause: string): void {
      if (settled) return;
      settle();
      sessions.delete(url);
      reject(new UpstreamFailure(`${nameOf(url)}: ${cause}`, code, false));
    }
    function tryNext(): void {
      clearTimeout(nextAttempt);
      const address = untried.shift();
      if (address === undefined)
        return attempts.size === 0 ? fail('failed', causes.join('; ')) : undefined;
      try {
        watch(openSocket(url, address, options, socketOptions));
      } catch (error) {
        return fail('failed', (error as Error).message);
      }
      if (untried.length > 0) nextAttempt = setTimeout(tryNext, delayMs);
    }
    function watch(socket: Socket): void {
      attempts.add(socket);
      socket.on('error', (error) => {
        if (!attempts.delete(socket)) return;
        causes.push(error.message);
        tryNext();
      });
      socket.once('connect', () => {
        socket.setNoDelay(true).setKeepAlive(true, PROBE_AFTER_MS);
        if (url.protocol === 'https:') keepOnly(socket);
        else settle(socket);
      });
      socket.once('secureConnect', () => settle(socket));
    }
    function race(addresses: string[]): void {
      untried = addresses;
      if (timeoutMs > 0) delayMs = Math.min(delayMs, timeoutMs / addresses.length);
      tryNext();
    }

    if (url.protocol === 'unix:') return race([decodeURIComponent(url.pathname)]);
    if (options.addresses) return race([...options.addresses]);
    const host = hostOf(url);
    if (isIP(host)) return race([host]);
    dns.lookup(host, { all: true, hints: dns.ADDRCONFIG }, (error, found) => {
      if (error) fail('failed', error.message);
      else if (!settled) race(alternatingFamilies(found));
    });
  });
}

/** Node ignores `onread` when TLS wraps an open socket, so each attempt is a TLS socket from the start. */
function openSocket(
  url: URL,
  address: string,
  { ca, serverName, certFile, keyFile, connectSecurely }: ConnectOptions,
  socketOptions: SocketOptions,
): Socket {
  if (url.protocol === 'unix:') return connect({ ...socketOptions, path: address });
  const secure = url.protocol === 'https:';
  const tcp = { ...socketOptions, host: address, port: Number(url.port || (secure ? 443 : 80)) };
  if (!secure) return connect(tcp);
  const tls = { ...tcp, ALPNProtocols: ['http/1.1'] };
  if (connectSecurely) return connectSecurely(tls);
  const servername = serverName ?? (isIP(hostOf(url)) ? undefined : url.hostname);
  // A session would keep the certificate that it began with, so none is resumed.
  if (certFile !== undefined) {
    const [cert, key] = [readFileSync(certFile), readFileSync(keyFile ?? certFile)];
    return connectTls({ ...tls, ca, servername, cert, key });
  }
  const socket = connectTls({ ...tls, ca, servername, session: sessions.get(url) });
  return socket.on('session', (session: Buffer) => sessions.set(url, session));
}

function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

/** RFC 8305, 4: a family that is unreachable delays the other by one attempt only. */
function alternatingFamilies(found: readonly dns.LookupAddress[]): string[] {
  const preferred = found.filter(({ family }) => family === found[0]!.family);
  const others = found.filter(({ family }) => family !== found[0]!.family);
  return found
    .flatMap((_, index) => [preferred[index], others[index]])
    .flatMap((each) => each?.address ?? []);
}
