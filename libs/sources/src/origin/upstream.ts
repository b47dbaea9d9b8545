import type { UpstreamSettings } from '@covey/config';
import { hasConnectionAuth } from '@covey/http-cache';
import { HttpClient, type ClientOptions } from '@covey/http-client';
import type { SourceRequest, SourceResponse } from '../source.ts';

const POOLING = {
  // Below the 5 s after which Apache and Node close an unused connection.
  idleTimeoutMs: 4000,
  unrepeatableIdleMs: 1000,
  lifetimeMs: 30_000,
};
const MAX_HEAD_BYTES = 128 * 1024;

const optionsOf = (settings: UpstreamSettings): ClientOptions => ({
  ...POOLING,
  maxHeadBytes: MAX_HEAD_BYTES,
  sharesMemory: true,
  connectTimeoutMs: settings.connectTimeoutMs,
  responseTimeoutMs: settings.responseTimeoutMs,
  bodyTimeoutMs: settings.bodyTimeoutMs,
  ca: settings.originCa,
  serverName: settings.originServerName,
});

/** One HTTP server, over lasting connections. */
export class Upstream {
  /** What the server takes itself for. One on a socket is told that it is `localhost`. */
  readonly url: URL;
  private client: HttpClient;

  constructor(
    readonly address: URL,
    settings: UpstreamSettings,
  ) {
    this.url = address.protocol === 'unix:' ? new URL('http://localhost') : address;
    this.client = new HttpClient(optionsOf(settings));
  }

  /** New timeouts hold for the connections that are open. Those are given up only if TLS is to be checked in another way. */
  use(settings: UpstreamSettings): void {
    const [former, options] = [this.client.options, optionsOf(settings)];
    if (former.ca === options.ca && former.serverName === options.serverName) {
      this.client.options = options;
    } else {
      this.client.close();
      this.client = new HttpClient(options);
    }
  }

  async send(request: SourceRequest, target = request.target): Promise<SourceResponse> {
    const { method, range, body, upgrade, sendInterim, whenGone } = request;
    const lastByte = range?.end === Infinity ? '' : range?.end;
    let answered = false;
    // Once it has begun, the answer to a request without a body may serve other clients too.
    const whenUnwanted: SourceRequest['whenGone'] =
      whenGone && ((abort) => whenGone(() => (answered && !body) || abort()));
    const response = await this.client.send(this.address, {
      method,
      target,
      fields: range
        ? [...request.fields, 'Range', `bytes=${range.start}-${lastByte}`]
        : request.fields,
      body,
      upgrade,
      sendInterim,
      whenGone: whenUnwanted,
      // The next request on a connection that has been signed in would be answered as this user's.
      isLast: hasConnectionAuth(request.fields),
    });
    answered = true;
    return response;
  }

  /** Responses under way are finished first. */
  close(): void {
    this.client.close();
  }
}
