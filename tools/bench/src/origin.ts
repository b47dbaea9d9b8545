import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Scope } from '@covey/harness';

export interface Origin {
  readonly url: string;
  requests: number;
}

/** Serves bodies that may be cached for a day, and counts the requests. */
export async function startOrigin(
  scope: Scope,
  bodyOf: (target: string) => Uint8Array | undefined,
): Promise<Origin> {
  const server = createServer((request, response) => {
    const body = bodyOf(request.url!);
    if (!body) return void response.writeHead(404).end();
    origin.requests++;
    const headers = {
      'Cache-Control': 'max-age=86400',
      'Content-Type': 'application/octet-stream',
      'Content-Length': body.length,
    };
    response.writeHead(200, headers).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  scope.onEnd(() => server.close().closeAllConnections());
  const origin: Origin = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests: 0,
  };
  return origin;
}
