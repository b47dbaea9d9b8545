import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import type { Scope } from './scope.ts';

/** A way to a port that can fall silent, as a network does: nothing passes, and nothing closes. */
export class FlakyLink {
  url = '';
  private silent = false;
  private readonly sockets = new Set<Socket>();

  static async to(scope: Scope, url: string): Promise<FlakyLink> {
    const link = new FlakyLink();
    const server = createServer((near) => {
      link.track(near);
      if (!link.silent)
        near.pipe(link.track(connect(Number(new URL(url).port), '127.0.0.1'))).pipe(near);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    scope.onEnd(() => [server.close(), link.sockets.forEach((socket) => socket.destroy())]);
    link.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    return link;
  }

  cut(): void {
    this.silent = true;
    for (const socket of this.sockets) socket.unpipe();
  }

  /** New connections pass again; those that were cut stay silent. */
  mend(): void {
    this.silent = false;
  }

  private track(socket: Socket): Socket {
    this.sockets.add(socket);
    return socket.on('error', () => undefined).on('close', () => this.sockets.delete(socket));
  }
}
