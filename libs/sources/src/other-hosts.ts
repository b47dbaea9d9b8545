import { HttpClient, type ClientOptions, type OutgoingRequest } from '@covey/http-client';
import type { HttpResponse } from '@covey/http-server';
import { MAX_HEAD_BYTES, POOLING } from './origin/upstream.ts';

const MAX_SERVERS = 64;

type Options = Pick<
  ClientOptions,
  'connectTimeoutMs' | 'responseTimeoutMs' | 'bodyTimeoutMs' | 'ca'
>;

/** Asks servers that are no site's source, such as the storage that an origin redirects to. */
export class OtherHosts {
  private readonly client: HttpClient;
  /** The client shares connections among the requests that have the same URL object. */
  private readonly servers = new Map<string, URL>();

  constructor(options: Options) {
    this.client = new HttpClient({ ...POOLING, maxHeadBytes: MAX_HEAD_BYTES, ...options });
  }

  send(url: URL, request: Omit<OutgoingRequest, 'target'>): Promise<HttpResponse> {
    let server = this.servers.get(url.origin);
    if (!server) {
      if (this.servers.size === MAX_SERVERS) this.servers.clear();
      this.servers.set(url.origin, (server = new URL(url.origin)));
    }
    return this.client.send(server, { ...request, target: url.pathname + url.search });
  }

  /** Exchanges under way are finished first. */
  close(): void {
    this.client.close();
  }
}
