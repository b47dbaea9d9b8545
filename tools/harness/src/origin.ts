import { once } from 'node:events';
import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Scope } from './scope.ts';

/** An origin whose answers a scenario scripts, path by path. */
export class Origin {
  url = '';
  readonly requests: IncomingMessage[] = [];
  private readonly routes = new Map<string, RequestListener>();

  private constructor(readonly server: Server) {}

  static async start(scope: Scope, server: Server = createServer()): Promise<Origin> {
    const origin = new Origin(server);
    server.on('request', (request, response) => {
      origin.requests.push(request);
      const route = origin.routes.get(request.url!.split('?')[0]!) ?? origin.routes.get('*');
      if (route) route(request, response);
      else response.writeHead(404).end();
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    scope.onEnd(() => origin.stop());
    origin.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    return origin;
  }

  /** `*` answers for every other path. */
  on(path: string, route: RequestListener): void {
    this.routes.set(path, route);
  }

  seen(path: string): IncomingMessage[] {
    return this.requests.filter((request) => request.url!.split('?')[0] === path);
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }
}
