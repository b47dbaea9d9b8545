import type { NodeId } from '@covey/tables';
import type { Arrival, Ask } from '../arrival.ts';
import type { LocalNode } from '../local-node.ts';
import type { Peers } from '../peers.ts';

const RUNNERS_UP = 2;
/** After this many misses in a row that no other disk could answer, only one in `SAMPLED` is asked about. */
const PATIENCE = 1024;
const SAMPLED = 64;

/**
 * A node that has joined is home to copies that lie on other disks: those of the nodes that come next
 * in each key's order of homes. It asks them for as long as that finds anything.
 */
export class FormerDisks {
  private failures = 0;

  constructor(
    private readonly node: LocalNode,
    private readonly peers: Peers,
  ) {}

  onMapChanged(): void {
    this.failures = 0;
  }

  async find(ask: Ask): Promise<Arrival | undefined> {
    const { node } = this;
    if (++this.failures > PATIENCE && this.failures % SAMPLED !== 0) return undefined;
    const asked: NodeId[] = [node.id];
    while (asked.length <= RUNNERS_UP) {
      const next = node.homeOf(ask.key, asked);
      if (next === node.id) break;
      const copy = await this.peers.peek(next, ask, 'peek-disk');
      if (copy) {
        this.failures = 0;
        return copy;
      }
      asked.push(next);
    }
    return undefined;
  }
}
