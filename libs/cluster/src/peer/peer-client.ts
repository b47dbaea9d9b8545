import { connect, type OnReadOpts } from 'node:net';
import { PeerFailure, PeerSilence, type Message, type Transport } from '@covey/object-space';
import type { Log } from '@covey/telemetry';
import type { Identity } from './handshake.ts';
import { failureOf, Link, WATCH_EVERY_MS } from './link.ts';

const RECONNECT_AFTER_MS = 100;

export interface PeerAddress {
  readonly id: string;
  readonly peerHost: string;
  readonly peerPort: number;
  readonly incarnation: string;
}

interface Peer {
  readonly address: PeerAddress;
  link?: Link;
  failure?: { readonly cause: Error; readonly atMs: number } | undefined;
}

/** Calls peers by name, over one lasting connection to each. */
export class PeerClient implements Transport {
  private readonly peers = new Map<string, Peer>();
  /** Runs only while calls are waiting, so that an idle process sleeps. */
  private watcher: NodeJS.Timeout | undefined;

  constructor(
    private readonly self: Identity,
    private readonly log: Log,
  ) {}

  /** A peer left out keeps its connection until the calls on it are answered. */
  usePeers(addresses: readonly PeerAddress[]): void {
    for (const address of addresses) {
      const known = this.peers.get(address.id);
      if (known?.address.incarnation === address.incarnation) continue;
      this.peers.set(address.id, { address });
      known?.link?.close(new Error('it restarted'));
    }
    const listed = new Set(addresses.map((address) => address.id));
    for (const [id, { link }] of this.peers) {
      if (listed.has(id) || (link?.state === 'open' && link.busy)) continue;
      this.peers.delete(id);
      link?.close(new Error('it left the cluster'));
    }
  }

  call(id: string, message: Message): Promise<Message> {
    const peer = this.peers.get(id);
    if (!peer) return Promise.reject(new PeerFailure(`peer ${id} is not known`));
    this.watcher ??= setInterval(() => this.watch(), WATCH_EVERY_MS).unref();
    if (peer.link?.state === 'open') return peer.link.call(message);
    const { failure } = peer;
    const resting = failure !== undefined && performance.now() - failure.atMs < RECONNECT_AFTER_MS;
    if (!resting && (!peer.link || peer.link.state === 'closed')) this.connect(peer);
    // A frozen peer accepts connections too, so no call waits for it until it has spoken again.
    if (resting || failure?.cause instanceof PeerSilence) {
      return Promise.reject(failureOf(id, failure.cause));
    }
    return peer.link!.call(message);
  }

  close(): void {
    clearInterval(this.watcher);
    const peers = [...this.peers.values()];
    this.peers.clear();
    for (const { link } of peers) link?.close(new Error('this node is stopping'));
  }

  private connect(peer: Peer): void {
    const { id, peerHost: host, peerPort: port } = peer.address;
    const open = (onread: OnReadOpts) => {
      const options = { host, port, onread };
      return this.self.tls?.connect(options) ?? connect(options);
    };
    peer.link = new Link(open, this.self, id, (cause) => {
      if (cause && !peer.failure && this.peers.get(id) === peer) {
        this.log.warn({ peer: id, cause: cause.message }, 'a peer cannot be reached');
      }
      peer.failure = cause && { cause, atMs: performance.now() };
    });
  }

  private watch(): void {
    let isAnyBusy = false;
    for (const { link } of this.peers.values()) {
      if (!link || link.state === 'closed') continue;
      isAnyBusy ||= link.busy;
      link.watch();
    }
    if (isAnyBusy) return;
    clearInterval(this.watcher);
    this.watcher = undefined;
  }
}
