import type { HttpRequest, HttpResponse } from '@covey/http-server';
import { NodeConnection, type ConnectionOwner } from './node-connection.ts';

const MAX_IDLE_CONNECTIONS = 1024;
const SWEEPS_PER_TIMEOUT = 4;

/** Relays requests without a body over pooled connections, without node:http or http-proxy. */
export class FastRelay implements ConnectionOwner {
  readonly connectTimeoutMs: number;
  /** For each node, the most recently used last. */
  private readonly idle = new Map<URL, NodeConnection[]>();
  private readonly sweeper: NodeJS.Timeout;

  constructor(
    timeouts: { connectTimeoutMs: number; idleTimeoutMs: number },
    readonly connect: ConnectionOwner['connect'],
  ) {
    this.connectTimeoutMs = timeouts.connectTimeoutMs;
    this.sweeper = setInterval(
      () => this.closeIdle(SWEEPS_PER_TIMEOUT),
      timeouts.idleTimeoutMs / SWEEPS_PER_TIMEOUT,
    ).unref();
  }

  send(
    url: URL,
    { method, target }: HttpRequest,
    fieldLines: string,
    whenGone: HttpRequest['whenGone'],
  ): Promise<HttpResponse> {
    const connection = this.idle.get(url)?.pop() ?? new NodeConnection(url, this);
    const head = `${method} ${target} HTTP/1.1\r\n${fieldLines}\r\n`;
    return connection.send(head, method !== 'HEAD', whenGone);
  }

  onIdle(connection: NodeConnection): void {
    let idle = this.idle.get(connection.url);
    if (!idle) this.idle.set(connection.url, (idle = []));
    connection.idleSweeps = 0;
    if (idle.push(connection) > MAX_IDLE_CONNECTIONS) idle[0]!.abort();
  }

  onClose(connection: NodeConnection): void {
    const idle = this.idle.get(connection.url);
    const index = idle?.indexOf(connection) ?? -1;
    if (index >= 0) idle!.splice(index, 1);
    if (idle?.length === 0) this.idle.delete(connection.url);
  }

  close(): void {
    clearInterval(this.sweeper);
    this.closeIdle(0);
  }

  private closeIdle(afterSweeps: number): void {
    for (const connection of [...this.idle.values()].flat())
      if (++connection.idleSweeps >= afterSweeps) connection.abort();
  }
}
