import { PeerSilence, type Transport } from '@covey/object-space';
import type { NodePool, PooledNode } from './node-pool.ts';

const CHECK_EVERY_MS = 250;

/**
 * Notices frozen nodes, with or without the directory. A slow response may be the source's fault, so
 * a node with requests in flight is pinged on its peer port instead. The answer says how busy it is.
 */
export class Health {
  private readonly pinging = new Set<PooledNode>();
  private readonly timer = setInterval(() => this.check(), CHECK_EVERY_MS).unref();

  constructor(
    private readonly pool: NodePool,
    private readonly peers: Transport,
  ) {}

  close(): void {
    clearInterval(this.timer);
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
