import type { Duplex } from 'node:stream';
import type { Body, ByteStream } from '@covey/bytes';
import type { FieldMap, Fields, Head } from '@covey/http-cache';

/** A request, the same from every parser. Its fields may be shared with others: never change them. */
export interface HttpRequest {
  readonly method: string;
  /** Path and query as the client sent them, starting with a slash; `*` for a server-wide OPTIONS. */
  readonly target: string;
  /** The authority the client named, in lower case; empty if an HTTP/1.0 client named none. */
  readonly host: string;
  readonly fields: Fields;
  readonly headers: FieldMap;
  readonly remoteAddress: string;
  readonly secure: boolean;
  /** `1.0`, `1.1` or `2.0`. A request that a process makes up itself has none. */
  readonly httpVersion?: string | undefined;
  readonly body: ByteStream | undefined;
  /** Set on a request to open a WebSocket. */
  readonly upgrade?: boolean;

  /** Sends a 1xx other than 100 and 101, unless the response has begun. Unset if the client cannot take one. */
  readonly sendInterim?: ((status: number, head: Head) => void) | undefined;
  /**
   * Calls back if the client leaves. Gives a way to stop listening. An HTTP/1 client that gives up mostly just closes, which
   * looks like one that has finished sending and still reads. `onHalfClose` is told of that at once.
   */
  readonly whenGone: (listener: () => void, onHalfClose?: () => void) => () => void;
}

/** A response for the server to write, which adds the framing and connection fields. */
export interface HttpResponse {
  readonly status: number;
  /** The fields that stay the same between requests, so that a protocol encodes them once for a cached copy. */
  readonly head: Head;
  /** The fields of this response alone, written after the others. */
  readonly extra: Head;
  /** Whether either has a Date. If not, the server adds one. */
  readonly dated: boolean;
  /** Sent as Content-Length, also for HEAD but never with 204 or 304. Undefined means chunked. */
  readonly length: number | undefined;
  /** The server discards it where HTTP allows none, and aborts the connection if it is cut short. */
  readonly body: Body;
  /** The reason phrase of HTTP/1.1, which clients ignore. In it a node tells a dispatcher the request's outcome. */
  readonly reason?: string | undefined;
  /** With status 101: the far end of the WebSocket. */
  readonly tunnel?: Duplex | undefined;
}

/** What answers the requests of every protocol. A hit returns at once, without a promise. */
export type Responder = (request: HttpRequest) => HttpResponse | Promise<HttpResponse>;
