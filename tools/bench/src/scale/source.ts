import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Scope } from '@covey/harness';

/** Like a disk, a source takes one request at a time. A shared one is several of those behind one queue. */
export interface Pace {
  readonly latencyMs: number;
  /** How many the machines share. Without it, each machine has one to itself. */
  readonly shared?: number;
}

/** An origin that is as fast as it can be until it is given a pace. */
export class Source {
  url = '';
  requests = 0;
  private pace: Pace | undefined;
  /** For each queue, when each of its servers is free again. */
  private readonly queues = new Map<string, number[]>();

  static async start(scope: Scope, address: string, bodies: ReadonlyMap<string, Buffer>) {
    const source = new Source();
    const server = createServer(({ url, socket }, response) => {
      const body = bodies.get(url!);
      if (!body) return void response.writeHead(404).end();
      source.requests++;
      const headers = {
        'Cache-Control': 'max-age=86400',
        'Content-Type': 'application/octet-stream',
        'Content-Length': body.length,
      };
      const answer = () => response.writeHead(200, headers).end(body);
      if (source.pace) setTimeout(answer, source.waitMs(source.pace, socket.remoteAddress!));
      else answer();
    });
    server.keepAliveTimeout = 0;
    await once(server.listen(0, address), 'listening');
    scope.onEnd(() => server.close().closeAllConnections());
    source.url = `http://${address}:${(server.address() as AddressInfo).port}`;
    return source;
  }

  /** First lets the answers that are owed go out, so that one measurement leaves nothing to the next. */
  async slowTo(pace: Pace): Promise<void> {
    const owedMs = () => Math.max(...[...this.queues.values()].flat()) - performance.now();
    while (owedMs() > 0) await sleep(owedMs());
    this.pace = pace;
    this.queues.clear();
  }

  private waitMs({ latencyMs, shared }: Pace, machine: string): number {
    const name = shared ? 'shared' : machine;
    const freeAtMs = this.queues.get(name) ?? new Array<number>(shared ?? 1).fill(0);
    this.queues.set(name, freeAtMs);
    const nowMs = performance.now();
    const doneAtMs = Math.max(freeAtMs.shift()!, nowMs) + latencyMs;
    freeAtMs.push(doneAtMs);
    return doneAtMs - nowMs;
  }
}
