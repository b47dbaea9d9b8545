import { isIP } from 'node:net';
import type { Readable } from 'node:stream';
import type { ByteStream } from '@covey/bytes';
import type { UpstreamSettings } from '@covey/config';
import { causeOf } from '@covey/telemetry';
import { Pool, type Dispatcher } from 'undici';
import { SourceFailure, type SourceRequest, type SourceResponse } from '../source.ts';
import { exchange } from './exchange.ts';

/** Each new connection looks the name up, so this is how long a change in DNS can go unnoticed. */
const CONNECTION_LIFETIME_MS = 30_000;
const MAX_HEAD_BYTES = 64 * 1024;

/** `sent` tells whether the server may have acted on the request. */
export class UpstreamFailure extends SourceFailure {
  constructor(
    message: string,
    code: SourceFailure['code'],
    readonly sent: boolean,
  ) {
    super(message, code);
  }
}

/** One HTTP server, over lasting connections. */
export class Upstream {
  private readonly pool: Pool;
  private readonly serverName: string | undefined;

  constructor(
    readonly url: URL,
    settings: UpstreamSettings,
  ) {
    const { connectTimeoutMs, responseTimeoutMs, originCa } = settings;
    this.serverName =
      settings.originServerName ??
      (isIP(url.hostname.replace(/^\[|\]$/g, '')) ? undefined : url.hostname);
    this.pool = new Pool(url.origin, {
      connect: { timeout: connectTimeoutMs, ca: originCa, autoSelectFamily: true },
      headersTimeout: responseTimeoutMs,
      bodyTimeout: settings.bodyTimeoutMs,
      clientTtl: CONNECTION_LIFETIME_MS,
      maxHeaderSize: MAX_HEAD_BYTES,
    });
  }

  async send({
    method,
    target,
    fields,
    body,
    range,
    signal,
  }: SourceRequest): Promise<SourceResponse> {
    const options: Dispatcher.DispatchOptions & { servername: string | undefined } = {
      method,
      path: target,
      headers: range ? [...fields, 'Range', `bytes=${range.start}-${range.end}`] : [...fields],
      // undici takes any async iterable, though its types do not say so.
      body: body ? (chunksOf(body) as unknown as Readable) : null,
      // Left out, undici would take the name from Host, which may be the client's.
      servername: this.serverName,
      // undici closes the connection after a HEAD or a body unless told that it need not.
      reset: false,
    };
    try {
      return await exchange(this.pool, options, signal);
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
    void this.pool.close();
  }
}

async function* chunksOf(body: ByteStream): AsyncGenerator<Uint8Array> {
  for (let chunk; (chunk = await body.read());) yield chunk;
}
