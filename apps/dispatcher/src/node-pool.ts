import { EventEmitter, once } from 'node:events';
import type { ClusterView } from '@covey/cluster';
import { createStrategy, type Candidate, type DispatchName, type Strategy } from '@covey/dispatch';

/** How long a request waits for a node, which covers a start or a restart. */
const WAIT_FOR_NODE_MS = 2000;

export interface PooledNode extends Candidate {
  readonly url: URL;
  readonly incarnation: string;
  inFlight: number;
}

/** The nodes that take traffic, and the choice among them. */
export class NodePool {
  private nodes: readonly PooledNode[] = [];
  private strategy: { name: DispatchName; chooser: Strategy } | undefined;
  private readonly events = new EventEmitter().setMaxListeners(0);

  use({ nodes, settings }: ClusterView): void {
    const { dispatch: name } = settings;
    if (this.strategy?.name !== name) this.strategy = { name, chooser: createStrategy(name) };
    this.nodes = nodes
      .filter(({ state }) => state === 'up')
      .map(({ id, url, incarnation }) => {
        const known = this.nodes.find((node) => node.incarnation === incarnation);
        return known ?? { id, url: new URL(url), incarnation, inFlight: 0 };
      });
    this.events.emit('change');
  }

  pick(path: string, failed: readonly PooledNode[]): PooledNode | undefined {
    return this.strategy?.chooser.pick(path, this.nodes, failed);
  }

  async pickSoon(path: string, failed: readonly PooledNode[]): Promise<PooledNode | undefined> {
    const signal = AbortSignal.timeout(WAIT_FOR_NODE_MS);
    let node: PooledNode | undefined;
    while (!(node = this.pick(path, failed)) && !signal.aborted) {
      await once(this.events, 'change', { signal }).catch(() => undefined);
    }
    return node;
  }
}
