import { isIdempotent } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import { nameOf } from './connect.ts';
import { Connection, type Pool } from './connection.ts';
import { UpstreamFailure } from './failure.ts';
import type { ClientOptions, OutgoingRequest } from './options.ts';
import { requestHeadOf, type RequestHead } from './request-head.ts';

/** For each server. */
const MAX_IDLE_CONNECTIONS = 1024;
const MAX_IDLE_MS = 60_000;
/** A connection is given up this long before its server said that it would close it. */
const KEEP_ALIVE_MARGIN_MS = 1000;
const SWEEPS_PER_TIMEOUT = 8;
const [MIN_SWEEP_MS, MAX_SWEEP_MS] = [10, 250];

/**
 * Sends HTTP/1.1 requests over lasting connections. It sends one twice only if a reused connection turns
 * out to be dead, and the request is idempotent and has no body. Its callers decide on any other retry.
 */
export class HttpClient implements Pool {
  private readonly connections = new Set<Connection>();
  /** For each server, the most recently used last. */
  private readonly idle = new WeakMap<URL, Connection[]>();
  /** One timer checks every deadline, and runs only while there are connections. */
  private sweeper: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(public options: ClientOptions) {}

  /**
   * The server is `http://host:port`, `https://host:port` or `unix:/path`, and requests with the same
   * URL object share connections. Resolves with the head. Rejects with an `UpstreamFailure`.
   */
  send(server: URL, request: OutgoingRequest): Promise<HttpResponse> {
    let head: RequestHead;
    try {
      head = requestHeadOf(server, request);
    } catch (error) {
      const message = `${nameOf(server)}: ${(error as Error).message}`;
      return Promise.reject(new UpstreamFailure(message, 'failed', false));
    }
    if (request.upgrade)
      return import('./upgrade.ts').then(({ upgrade }) => upgrade(server, request, this.options));
    return (this.takeIdle(server, request) ?? this.open(server)).send(request, head);
  }

  /** Exchanges under way are finished first. */
  close(): void {
    this.closed = true;
    for (const connection of this.connections) if (connection.idleSinceMs > 0) connection.abort();
  }

  /** The other unused connections have probably died too, and a POST that took one would fail. */
  onDead(server: URL): void {
    for (const connection of [...(this.idle.get(server) ?? [])]) connection.abort();
  }

  resend(server: URL, request: OutgoingRequest, head: RequestHead): Promise<HttpResponse> {
    return this.open(server)
      .send(request, head)
      .catch((failure: UpstreamFailure) => {
        failure.wasResent = true;
        throw failure;
      });
  }

  onIdle(connection: Connection, keepAliveMs: number | undefined): void {
    const { idleTimeoutMs, lifetimeMs = Infinity } = this.options;
    const nowMs = performance.now();
    const idleMs =
      keepAliveMs === undefined
        ? idleTimeoutMs
        : Math.min(MAX_IDLE_MS, Math.max(keepAliveMs / 2, keepAliveMs - KEEP_ALIVE_MARGIN_MS));
    connection.deadlineMs = Math.min(nowMs + idleMs, connection.openedAtMs + lifetimeMs);
    if (this.closed || connection.deadlineMs <= nowMs) return connection.abort();
    connection.idleSinceMs = nowMs;
    let idle = this.idle.get(connection.url);
    if (!idle) this.idle.set(connection.url, (idle = []));
    if (idle.push(connection) > MAX_IDLE_CONNECTIONS) idle[0]!.abort();
  }

  onClose(connection: Connection): void {
    if (connection.idleSinceMs > 0) {
      const idle = this.idle.get(connection.url)!;
      idle.splice(idle.indexOf(connection), 1);
    }
    this.connections.delete(connection);
    if (this.connections.size > 0) return;
    clearInterval(this.sweeper);
    this.sweeper = undefined;
  }

  private takeIdle(server: URL, { method, body }: OutgoingRequest): Connection | undefined {
    const idle = this.idle.get(server);
    if (!idle) return undefined;
    const nowMs = performance.now();
    while (idle.length > 0 && idle.at(-1)!.deadlineMs <= nowMs) idle.at(-1)!.abort();
    const connection = idle.at(-1);
    if (!connection) return undefined;
    const mayBeClosing =
      nowMs - connection.idleSinceMs > (this.options.unrepeatableIdleMs ?? Infinity);
    if (mayBeClosing && (body || !isIdempotent(method))) return undefined;
    connection.idleSinceMs = 0;
    return idle.pop();
  }

  private open(server: URL): Connection {
    const connection = new Connection(server, this);
    this.connections.add(connection);
    // What arrived while the process was busy is read before any deadline is checked.
    this.sweeper ??= setInterval(() => setImmediate(() => this.sweep()), this.sweepMs).unref();
    return connection;
  }

  private get sweepMs(): number {
    const { responseTimeoutMs, bodyTimeoutMs, idleTimeoutMs } = this.options;
    const timeouts = [responseTimeoutMs, bodyTimeoutMs, idleTimeoutMs].filter((ms) => ms > 0);
    const fittingMs = Math.min(...timeouts) / SWEEPS_PER_TIMEOUT;
    return Math.max(MIN_SWEEP_MS, Math.min(MAX_SWEEP_MS, fittingMs));
  }

  private sweep(): void {
    const nowMs = performance.now();
    for (const connection of this.connections)
      if (connection.deadlineMs <= nowMs) connection.expire();
  }
}
