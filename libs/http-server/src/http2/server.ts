import type { Socket } from 'node:net';
import type { Head } from '@covey/http-cache';
import type { Responder } from '../exchange.ts';
import { limits } from '../limits.ts';
import { Http2Connection } from './connection.ts';
import { Code } from './frames.ts';
import type { Stream } from './stream.ts';
import type { Http2Service } from './streams.ts';
import { Uploads } from './upload.ts';

/** A client that is reading opens its window well within this. */
const MIN_BLOCKED_MS = 1000;

/** Covey's own HTTP/2, for the connections of one listener that choose it in TLS. */
export class Http2Server implements Http2Service {
  readonly uploads = new Uploads();
  private readonly connections = new Set<Http2Connection>();
  private isClosing = false;

  constructor(
    readonly respond: Responder,
    readonly errorHead: Head,
    readonly onError: (error: unknown) => void,
  ) {}

  take(socket: Socket, address: string): void {
    const connection = new Http2Connection(socket, address, this);
    this.connections.add(connection);
    socket.once('close', () => this.connections.delete(connection));
    if (this.isClosing) connection.close();
  }

  /** Each stream that its client holds up keeps a chunk alive. Where those come to too much, the longest blocked are reset. */
  sweep(elapsedMs: number): void {
    const blocked: Stream[] = [];
    for (const connection of this.connections) connection.sweep(elapsedMs, blocked);
    let heldBytes = 0;
    for (const stream of blocked.sort((a, b) => a.stalledMs - b.stalledMs)) {
      if (stream.stalledMs < MIN_BLOCKED_MS) continue;
      heldBytes += stream.heldBytes;
      if (heldBytes > limits.http2BlockedBytes) stream.reset(Code.enhanceYourCalm);
    }
  }

  close(): void {
    this.isClosing = true;
    for (const connection of this.connections) connection.close();
  }
}
