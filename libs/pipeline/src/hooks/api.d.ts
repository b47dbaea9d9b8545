/** What every hook is told of a request. */
export interface RequestInfo {
  readonly method: string;
  /** Dot segments are resolved. Escapes are as the client wrote them. */
  readonly url: URL;
  readonly headers: Headers;
  /** The client's IP address, as far as `trusted-proxies` vouch for it. */
  readonly client: string;
}

/** A client's request. `onResponse` is given the same object as `onRequest`. */
export interface HookRequest extends RequestInfo {
  /** A change of its host, path or query decides the site, the rules, the cache key and what the origin is asked. */
  url: URL;
  /** A header that is set or appended reaches the origin, and its value becomes part of the cache key. */
  readonly headers: Headers;
  /** Requests share a cached response only if these are equal. */
  key: string[];
  /** Set it to have the origin answer, without the cache. */
  pass: boolean;
}

/** The head of a response. The headers that frame the body cannot be changed. */
export interface HookResponse {
  /** From 200 to 599. A change from or to 204, 205, 206 or 304 fails the request. */
  status: number;
  readonly headers: Headers;
}

export interface OriginResponse extends HookResponse {
  /** How long the response stays fresh, whatever its headers and the rules say. It never makes a private one shared. */
  lifetimeMs: number | undefined;
}

/**
 * Runs once for each client request, before the rules. A `Response` that it returns is the answer.
 * It also runs for each ESI fragment, where its changes have no effect.
 */
export type OnRequest = (request: HookRequest) => Response | void | Promise<Response | void>;

/** Runs in the node that asked an origin or a bucket, before the response is stored. `request` is what it asked. */
export type OnOriginResponse = (
  response: OriginResponse,
  request: RequestInfo,
) => void | Promise<void>;

/** Runs once for each response to a client, hits included. Its changes are never stored. */
export type OnResponse = (response: HookResponse, request: HookRequest) => void | Promise<void>;

/** The exports of a hooks file. */
export interface Hooks {
  onRequest?: OnRequest;
  onOriginResponse?: OnOriginResponse;
  onResponse?: OnResponse;
}
