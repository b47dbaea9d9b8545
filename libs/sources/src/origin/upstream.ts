import { isIP } from 'node:net';

import type { UpstreamSettings } from '@covey/config';
import { causeOf } from '@covey/telemetry';
import type { Dispatcher, Pool } from 'undici';
import { UpstreamFailure, type SourceRequest, type SourceResponse } from '../source.ts';
import { exchange } from './exchange.ts';
import { Relay } from './relay.ts';

/** Each new connection looks the name up, so this is how long a change in DNS can go unnoticed. */
const CONNECTION_LIFETIME_MS = 30_000;
/** An upload cannot be sent again, so it gets no connection that the server may be about to close. */
const RELAY_IDLE_MS = 1000;
const MAX_HEAD_BYTES = 64 * 1024;

/** One HTTP server, over lasting connections. */
export class Upstream {
  private pool: Pool | undefined;
  private readonly poolOptions: Pool.Options;
  private readonly relay: Relay;
  private readonly serverName: string | undefined;

  constructor(
    readonly url: URL,
    settings: UpstreamSettings,
  ) {
    const { connectTimeoutMs, responseTimeoutMs, originCa } = settings;
    this.serverName =
      settings.originServerName ??
      (isIP(url.hostname.replace(/^\[|\]$/g, '')) ? undefined : url.hostname);
    this.relay = new Relay({
      connectTimeoutMs,
      responseTimeoutMs,
      idleTimeoutMs: RELAY_IDLE_MS,
      ca: originCa,
      serverName: this.serverName,
    });
    this.poolOptions = {
      connect: { timeout: connectTimeoutMs, ca: originCa, autoSelectFamily: true },
      headersTimeout: responseTimeoutMs,
      bodyTimeout: settings.bodyTimeoutMs,
      clientTtl: CONNECTION_LIFETIME_MS,
      maxHeaderSize: MAX_HEAD_BYTES,
    };
  }

  /** What has a body or opens a WebSocket is relayed, since undici can send no trailers and await no 100. */
  async send(request: SourceRequest): Promise<SourceResponse> {
    if (request.body || request.upgrade) return this.relay.send(this.url, request);
    const { method, target, fields, range, whenGone } = request;
    const options: Dispatcher.DispatchOptions & { servername: string | undefined } = {
      method,
      path: target,
      headers: range ? [...fields, 'Range', `bytes=${range.start}-${range.end}`] : [...fields],
      // Left out, undici would take the name from Host, which may be the client's.
      servername: this.serverName,
      // undici closes the connection after a HEAD or a body unless told that it need not.
      reset: false,
    };
    if (!this.pool) {
      // A dispatcher, and a node with a folder, never pay for loading it.
      const { Pool } = (await import('undici')).default;
      this.pool ??= new Pool(this.url.origin, this.poolOptions);
    }
    try {
      return await exchange(this.pool, options, whenGone);
    } catch (error) {
      const { code = '', syscall } = error as NodeJS.ErrnoException;
      const unsent =
        syscall === 'connect' ||
        syscall === 'getaddrinfo' ||
        error instanceof AggregateError ||
        /CONNECT_TIMEOUT|CERT|SIGNATURE/.test(code);
      throw new UpstreamFailure(
        `${this.url.origin}: ${causeOf(error)}`,
        code.endsWith('TIMEOUT') ? 'timeout' : 'failed',
        !unsent,
      );
    }
  }

  /** Responses under way are finished first. */
  close(): void {
    void this.pool?.close();
    this.relay.close();
  }
}
