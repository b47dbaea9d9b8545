import { PeerClient, type ClusterView } from '@covey/cluster';
import { PeerSilence } from '@covey/object-space';
import type { Log } from '@covey/telemetry';
import type { NodePool, PooledNode } from './node-pool.ts';

const CHECK_EVERY_MS = 250;

/**
 * Notices frozen nodes, with or without the directory. A slow response may be the source's fault, so
 * a node with requests in flight is pinged on its peer port instead. The answer says how busy it is.
 */
export class Health {
  private readonly peers: PeerClient;
  private readonly pinging = new Set<PooledNode>();
  private readonly timer = setInterval(() => this.check(), CHECK_EVERY_MS).unref();

  constructor(
    private readonly pool: NodePool,
    self: { id: string; secret: string | undefined },
    log: Log,
  ) {
    this.peers = new PeerClient(self, log);
  }

  use({ nodes }: ClusterView): void {
    this.peers.usePeers(nodes);
  }

  close(): void {
    clearInterval(this.timer);
    this.peers.close();
  }

  private check(): void {
    this.pool.reweigh();
    for (const node of this.pool.known()) {
      if ((node.inFlight === 0 && !node.frozen) || this.pinging.has(node)) continue;
      this.pinging.add(node);
      void this.peers
        .call(node.id, { type: 'ping' })
        .then(
          (answer) => {
            node.busy = (answer as { busy?: number }).busy ?? 0;
            return false;
          },
          (error: unknown) => error instanceof PeerSilence,
        )
        .then((frozen) => this.pool.setFrozen(node, frozen))
        .finally(() => this.pinging.delete(node));
    }
  }
}
