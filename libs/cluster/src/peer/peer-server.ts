import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { discard, isStream } from '@covey/bytes';
import type { Message } from '@covey/object-space';
import type { Log } from '@covey/telemetry';
import { Kind, type Frame } from './frames.ts';
import { Handshake, readHello, Refusal, refusalHello, type Identity } from './handshake.ts';
import { OutgoingStream } from './streams.ts';
import { messageOf, Wire, withoutBody } from './wire.ts';

const HANDSHAKE_TIMEOUT_MS = 5000;
const MAX_CONNECTIONS = 4096;

export interface PeerServerOptions {
  readonly host: string;
  readonly port: number;
  readonly self: Identity;
  readonly log: Log;
  /** Must not reject. */
  readonly serve: (from: string, message: Message) => Message | Promise<Message>;
  /** Under TLS, takes the connections on which a dispatcher relays requests. */
  readonly serveHttp?: (socket: Socket) => void;
}

export interface PeerServer {
  readonly port: number;
  close(): Promise<void>;
}

export async function listenForPeers(options: PeerServerOptions): Promise<PeerServer> {
  const { self, serveHttp } = options;
  const callers = new Set<Caller>();
  const sockets = new Set<Socket>();
  function take(socket: Socket): void {
    const caller: Caller = new Caller(socket, options, () => callers.delete(caller));
    callers.add(caller);
  }
  const secure = self.tls?.acceptor({ ALPNProtocols: ['http/1.1'] }, (socket) =>
    (socket.alpnProtocol && serveHttp ? serveHttp : take)(socket),
  );
  const server = createServer((socket) => {
    sockets.add(socket.once('close', () => sockets.delete(socket)));
    (secure ?? take)(socket);
  });
  // A dispatcher has a connection for each request under way, and the site's own limit covers those.
  if (!(secure && serveHttp)) server.maxConnections = MAX_CONNECTIONS;
  // Unless it is exclusive, the workers of one dispatcher would share the port.
  await once(
    server.listen({ port: options.port, host: options.host, exclusive: true }),
    'listening',
  );
  server.on('error', (error) =>
    options.log.warn({ cause: error.message }, 'a peer was not accepted'),
  );
  return {
    port: (server.address() as AddressInfo).port,
    async close() {
      for (const caller of callers) caller.wire.close(new Error('this node is stopping'));
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/** One peer's connection to this node. */
class Caller {
  readonly wire: Wire;
  private readonly handshake: Handshake;
  private readonly streams = new Map<number, OutgoingStream>();
  /** By call: who wants to know if its client leaves. Only a request that waits asks. */
  private readonly watchers = new Map<number, () => void>();
  private readonly deadline: NodeJS.Timeout;
  private peer: string | undefined;
  private closed = false;

  constructor(
    private readonly socket: Socket,
    private readonly options: PeerServerOptions,
    onClose: () => void,
  ) {
    this.handshake = new Handshake(options.self, 'server');
    this.wire = new Wire(socket, {
      onFrame: (frame) =>
        this.peer === undefined ? this.onHello(frame) : this.onFrame(this.peer, frame),
      onClose: () => {
        this.closed = true;
        clearTimeout(this.deadline);
        for (const stream of this.streams.values()) stream.cancel();
        for (const listener of this.watchers.values()) listener();
        onClose();
      },
    });
    this.deadline = setTimeout(() => this.wire.close(new Error('no hello')), HANDSHAKE_TIMEOUT_MS);
    this.wire.send(Kind.hello, 0, this.handshake.hello());
  }

  private onHello(frame: Frame): void {
    try {
      const hello = readHello(frame);
      this.handshake.verify(hello);
      clearTimeout(this.deadline);
      this.peer = hello.id;
      this.wire.trust();
      this.wire.send(Kind.hello, 0, this.handshake.hello(hello));
    } catch (error) {
      if (error instanceof Refusal) {
        this.options.log.debug(
          { address: this.socket.remoteAddress, cause: error.message },
          'a peer was refused',
        );
        this.wire.send(Kind.hello, 0, refusalHello(error));
      }
      throw error;
    }
  }

  private onFrame(peer: string, frame: Frame): void {
    const { callId } = frame;
    switch (frame.kind & ~Kind.withBody) {
      case Kind.call: {
        const message = messageOf(frame);
        message.whenGone = (listener) => this.watch(callId, listener);
        const answer = this.options.serve(peer, message);
        if (answer instanceof Promise) void answer.then((late) => this.reply(callId, late));
        else this.reply(callId, answer);
        return;
      }
      case Kind.credit:
        return this.streams.get(callId)?.credit(Number(frame.text));
      case Kind.cancel:
        return this.streams.get(callId)?.cancel();
      case Kind.gone:
        return this.watchers.get(callId)?.();
      case Kind.ping:
        return this.wire.send(Kind.ping, 0);
    }
  }

  private watch(callId: number, listener: () => void): () => void {
    this.watchers.set(callId, listener);
    return () => this.watchers.delete(callId);
  }

  private reply(callId: number, message: Message): void {
    const { body } = message;
    if (!body || !isStream(body)) return this.wire.sendMessage(Kind.reply, callId, message);
    if (this.closed) return discard(body);
    const stream = new OutgoingStream(body);
    this.streams.set(callId, stream);
    this.wire.send(Kind.open, callId, withoutBody(message));
    void stream.pump(this.wire, callId).then(() => this.streams.delete(callId));
  }
}
