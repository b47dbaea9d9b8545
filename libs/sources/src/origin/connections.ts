import type { Socket } from 'node:net';
import type { UpstreamSettings } from '@covey/config';
import undici, { type Pool } from 'undici';

/** Each new connection looks the name up, so this is how long a change in DNS can go unnoticed. */
const LIFETIME_MS = 30_000;
const MAX_HEAD_BYTES = 64 * 1024;

/** undici's connections to one server, with guards for what its version 7 gets wrong. */
export class Connections {
  private current: { readonly pool: Pool; readonly madeAtMs: number } | undefined;
  private readonly options: Pool.Options;

  constructor(
    private readonly url: URL,
    serverName: string | undefined,
    settings: UpstreamSettings,
  ) {
    const { connectTimeoutMs: timeout, originCa: ca } = settings;
    const connect = undici.buildConnector({ timeout, ca, autoSelectFamily: true });
    this.options = {
      // Without a server name, undici checks the certificate against Host, which may be the client's.
      connect: (to, done) =>
        connect({ ...to, host: '', servername: serverName ?? '' }, (...result) => {
          if (result[1]) guard(result[1]);
          done(...result);
        }),
      headersTimeout: settings.responseTimeoutMs,
      bodyTimeout: settings.bodyTimeoutMs,
      maxHeaderSize: MAX_HEAD_BYTES,
    };
  }

  /** Replaced whole, since `clientTtl` keeps a callback for every request made while a response is open. */
  get pool(): Pool {
    const nowMs = performance.now();
    if (this.current && nowMs - this.current.madeAtMs >= LIFETIME_MS) this.close();
    this.current ??= { pool: new undici.Pool(this.url.origin, this.options), madeAtMs: nowMs };
    return this.current.pool;
  }

  /** Responses under way are finished first. */
  close(): void {
    this.current?.pool.close().catch(() => undefined);
    this.current = undefined;
  }
}

/** These listeners come before undici's own. */
function guard(socket: Socket): void {
  // If the end finds its parser paused after the last chunk, it fails the response, or an assertion.
  socket.on('end', () => {
    const key = Object.getOwnPropertySymbols(socket).find((each) => each.description === 'parser');
    (Reflect.get(socket, key ?? 'parser') as { resume(): void } | undefined)?.resume();
  });
  // It takes a reset for the proper end of a body that has no length, which would then be cached.
  socket.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'ECONNRESET') error.code = 'RESET';
  });
}
