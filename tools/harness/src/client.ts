import {
  request,
  type Agent,
  type IncomingHttpHeaders,
  type IncomingMessage,
  type OutgoingHttpHeaders,
} from 'node:http';
import { request as secureRequest } from 'node:https';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { parseCacheStatus, type CacheStatus } from './cache-status.ts';

const IDLE_TIMEOUT_MS = 60_000;

export interface RequestOptions {
  readonly method?: string;
  readonly headers?: OutgoingHttpHeaders;
  readonly body?: string | Uint8Array;
  readonly agent?: Agent | false;
}

export interface Answer {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly body: Buffer;
  readonly text: string;
  readonly cache: CacheStatus | undefined;
  /** From Covey's Cache-Status: the `detail` of a hit, or else the `fwd` reason. */
  readonly from: string;
  readonly node: string;
}

/** Sends the target as it is, and resolves with the head. It takes any certificate. */
export function open(
  base: string,
  target: string,
  { body, ...options }: RequestOptions = {},
): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const all = { ...options, path: target, timeout: IDLE_TIMEOUT_MS, rejectUnauthorized: false };
    const sent = (base.startsWith('https:') ? secureRequest : request)(base, all, resolve);
    sent
      .on('timeout', () => sent.destroy(new Error(`${base}${target} fell silent`)))
      .on('error', reject)
      .end(body);
  });
}

/** Decodes nothing and follows no redirect. */
export async function ask(base: string, target: string, options?: RequestOptions): Promise<Answer> {
  const response = await open(base, target, options);
  // Not stream/consumers, which goes through a Blob and made the client the benchmarks' bottleneck.
  const body = await new Promise<Buffer>((resolve, reject) => {
    const chunks: Buffer[] = [];
    response
      .on('data', (chunk: Buffer) => chunks.push(chunk))
      .on('error', reject)
      .on('end', () => resolve(Buffer.concat(chunks)));
  });
  const cache = parseCacheStatus(response.headers['cache-status']?.toString());
  return {
    status: response.statusCode!,
    headers: response.headers,
    body,
    get text() {
      return body.toString();
    },
    cache,
    from: cache?.kind === 'hit' ? cache.detail : (cache?.reason ?? ''),
    node: cache?.node ?? '',
  };
}

/** Writes bytes, and gives all that comes back until the server closes. */
export async function askRaw(base: string, text: string): Promise<string> {
  const { hostname, port } = new URL(base);
  const socket = connect(Number(port), hostname);
  socket.setTimeout(IDLE_TIMEOUT_MS, () => socket.destroy(new Error(`${base} did not close`)));
  socket.write(text, 'latin1');
  return (await buffer(socket)).toString('latin1');
}
