import type { OriginSettings, UpstreamSettings } from '@covey/config';
import { hasConnectionAuth, type Fields } from '@covey/http-cache';
import { HttpClient, type ClientOptions } from '@covey/http-client';
import { isUpload, type SourceRequest, type SourceResponse } from '../source.ts';

export const POOLING = {
  // Below the 5 s after which Apache and Node close an unused connection.
  idleTimeoutMs: 4000,
  unrepeatableIdleMs: 1000,
  lifetimeMs: 30_000,
};
export const MAX_HEAD_BYTES = 128 * 1024;

/** How a source's servers are reached. */
export interface ServerSettings
  extends UpstreamSettings, Pick<OriginSettings, 'originCert' | 'originKey' | 'php'> {
  /** The path under which the site is served. */
  readonly prefix?: string;
}

/** One server, whatever its protocol. */
export interface Upstream {
  readonly address: URL;
  /** What the server takes itself for. One on a socket is told that it is `localhost`. */
  readonly url: URL;
  /** Set on one of several servers that share a name. Its own address is the first. */
  readonly addresses: readonly string[] | undefined;
  use(settings: ServerSettings): void;
  send(request: SourceRequest, target?: string): Promise<SourceResponse>;
  /** Responses under way are finished first. */
  close(): void;
}

const TLS_OPTIONS = ['ca', 'serverName', 'certFile', 'keyFile'] as const;

const optionsOf = (settings: ServerSettings, addresses?: readonly string[]): ClientOptions => ({
  ...POOLING,
  addresses,
  certFile: settings.originCert,
  keyFile: settings.originKey,
  maxHeadBytes: MAX_HEAD_BYTES,
  sharesMemory: true,
  connectTimeoutMs: settings.connectTimeoutMs,
  responseTimeoutMs: settings.responseTimeoutMs,
  bodyTimeoutMs: settings.bodyTimeoutMs,
  ca: settings.originCa,
  serverName: settings.originServerName,
});

export const fieldsWithRange = ({ fields, range }: SourceRequest): Fields =>
  range
    ? [...fields, 'Range', `bytes=${range.start}-${range.end === Infinity ? '' : range.end}`]
    : fields;

/** Ends an exchange if its client leaves. Once it has begun, the answer to a request that uploads nothing may serve others too. */
export async function untilAnswered(
  request: SourceRequest,
  send: (whenGone: SourceRequest['whenGone']) => Promise<SourceResponse>,
): Promise<SourceResponse> {
  const { whenGone } = request;
  let answered = false;
  const response = await send(
    whenGone && ((abort) => whenGone(() => (answered && !isUpload(request)) || abort())),
  );
  answered = true;
  return response;
}

/** One HTTP server, over lasting connections. */
export class HttpUpstream implements Upstream {
  readonly url: URL;
  private client: HttpClient;

  constructor(
    readonly address: URL,
    settings: ServerSettings,
    readonly addresses: readonly string[] | undefined = undefined,
  ) {
    this.url = address.protocol === 'unix:' ? new URL('http://localhost') : address;
    this.client = new HttpClient(optionsOf(settings, addresses));
  }

  /** New timeouts hold for the connections that are open. Those are given up only if TLS is to be checked in another way. */
  use(settings: ServerSettings): void {
    const [former, options] = [this.client.options, optionsOf(settings, this.addresses)];
    if (TLS_OPTIONS.every((name) => former[name] === options[name])) {
      this.client.options = options;
    } else {
      this.client.close();
      this.client = new HttpClient(options);
    }
  }

  send(request: SourceRequest, target = request.target): Promise<SourceResponse> {
    const { method, body, upgrade, sendInterim } = request;
    return untilAnswered(request, (whenGone) =>
      this.client.send(this.address, {
        method,
        target,
        fields: fieldsWithRange(request),
        body,
        upgrade,
        sendInterim,
        whenGone,
        // The next request on a connection that has been signed in would be answered as this user's.
        isLast: hasConnectionAuth(request.fields),
      }),
    );
  }

  close(): void {
    this.client.close();
  }
}
