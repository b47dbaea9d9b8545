import type { ConnectionOptions, TLSSocket } from 'node:tls';
import type { Body } from '@covey/bytes';
import type { Fields } from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';

/** For one request. Later ones are dropped and restart no timeout, so that the wait has an end. */
export const MAX_INTERIM_RESPONSES = 32;

/** The parts of an `HttpRequest` that are sent on. In its text, one character stands for one byte. */
export interface OutgoingRequest
  extends
    Pick<HttpRequest, 'method' | 'target' | 'upgrade' | 'sendInterim'>,
    Partial<Pick<HttpRequest, 'whenGone'>> {
  /** Fields, or their ready-made lines. Without a Host, the server's own name is sent. */
  readonly fields: Fields | string;
  /** A stream is sent in chunks unless the fields have a Content-Length. */
  readonly body?: Body | undefined;
  /** The connection is closed after the response, so no later request is sent on it. */
  readonly isLast?: boolean;
}

/** A connect, response or body timeout of 0 is for ever. */
export interface ClientOptions {
  /** For the look-up, the connection and the TLS handshake together. */
  readonly connectTimeoutMs: number;
  /** From the end of the request to the end of the response's head. An interim response restarts it. */
  readonly responseTimeoutMs: number;
  /** How long the server may send nothing of its body, or take nothing of ours. */
  readonly bodyTimeoutMs: number;
  /** How long an unused connection is kept, unless the server names a time in Keep-Alive. */
  readonly idleTimeoutMs: number;
  /** A request that cannot be sent again gets no connection that has been unused for longer. */
  readonly unrepeatableIdleMs?: number;
  /** An older connection is not reused. Each new one looks the name up, so a change in DNS is noticed. */
  readonly lifetimeMs?: number;
  /** For a response's head, and for its trailers. */
  readonly maxHeadBytes: number;
  /** Lets small bodies share an allocation. That is faster, but whoever keeps one must copy it. */
  readonly sharesMemory?: boolean;
  readonly ca?: string | undefined;
  /** The name asked for in TLS and checked in the certificate. By default the server's own. */
  readonly serverName?: string | undefined;
  /** The certificate that the server is shown. It is read for each connection, so a renewed one is taken up. */
  readonly certFile?: string | undefined;
  /** By default the key is in the certificate's file. */
  readonly keyFile?: string | undefined;
  /** The addresses to try, in place of those that the server's name has. */
  readonly addresses?: readonly string[] | undefined;
  /** Makes the connections to https servers, instead of the options for TLS above. */
  readonly connectSecurely?: ((options: ConnectionOptions) => TLSSocket) | undefined;
}
