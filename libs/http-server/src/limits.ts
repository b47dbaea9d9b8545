/** What one client may ask of a listener. All lie well above what real clients send. */
export const limits = {
  /** The request line and the header fields together. */
  headBytes: 64 * 1024,
  targetBytes: 16 * 1024,
  /** The line that gives a chunk's size, with its extensions. */
  chunkLineBytes: 16 * 1024,
  /** The largest response head that every protocol can write. */
  responseHeadBytes: 128 * 1024,
  /** From a request's first byte to the end of its head. */
  headTimeoutMs: 30_000,
  /** Above the 60 s of common load balancers, so that it is they who close first. */
  idleTimeoutMs: 75_000,
  /** How long a client may take nothing of a response that is waiting for it, or send nothing of a body that is awaited. */
  sendTimeoutMs: 60_000,
  /** A client that has half closed may just as well be gone, so its response must keep moving. */
  halfClosedTimeoutMs: 1000,
  /** For TLS, and for a PROXY protocol header. */
  handshakeTimeoutMs: 10_000,
  /** Awaiting their responses on one connection to node:http. Covey's own parser reads one at a time. */
  pipelinedRequests: 1024,
  /** The heads of those requests together. */
  pipelinedBytes: 1024 * 1024,
  http2Streams: 128,
  /** A connection may hold up this many responses, as a browser's six HTTP/1.1 connections could. */
  http2FreeBlockedStreams: 6,
  /** Held for any further ones, over all connections. Beyond it the longest blocked are reset. */
  http2BlockedBytes: 128 * 1024 * 1024,
  /** For node:http2: room for every stream's head, and for the piece of its response that is being written. */
  http2SessionMegabytes: 32,
  /** The flow-control windows of one connection's uploads together. */
  http2ConnectionUploadBytes: 4 * 1024 * 1024,
  /** The same for all connections of a listener. */
  http2UploadBytes: 16 * 1024 * 1024,
  /** Received and not yet passed on, over all uploads. Beyond it the fullest are reset. */
  http2UnreadBytes: 48 * 1024 * 1024,
};
