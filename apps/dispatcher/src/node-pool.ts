import { EventEmitter, once } from 'node:events';
import type { ClusterView } from '@covey/cluster';
import {
  createStrategy,
  type Candidate,
  type DispatchName,
  type Strategy,
  type Surroundings,
} from '@covey/dispatch';
import { homeOfKey } from '@covey/object-space';
import { HomeMap } from '@covey/tables';

/** How long a request waits for a node, which covers a start or a restart. */
const WAIT_FOR_NODE_MS = 2000;

export interface PooledNode extends Candidate {
  readonly url: URL;
  readonly incarnation: string;
  inFlight: number;
  up: boolean;
  frozen: boolean;
  /** How to give up each request that is in flight. */
  readonly aborts: Set<() => void>;
}

/** The nodes that take traffic, and the choice among them. */
export class NodePool {
  private listed: readonly PooledNode[] = [];
  private candidates: readonly PooledNode[] = [];
  private strategy: { name: DispatchName; chooser: Strategy } | undefined;
  private readonly surroundings: Surroundings = {
    homeOf: () => undefined,
    nowMs: () => performance.now(),
  };
  private readonly events = new EventEmitter().setMaxListeners(0);

  use({ nodes, settings, homeMap }: ClusterView): void {
    const map = new HomeMap(homeMap);
    this.surroundings.homeOf = (key, except) => homeOfKey(map, key, except);
    const { dispatch: name } = settings;
    if (this.strategy?.name !== name)
      this.strategy = { name, chooser: createStrategy(name, this.surroundings) };
    this.listed = nodes.map(({ id, url, incarnation, state }) => {
      const known = this.listed.find((node) => node.incarnation === incarnation);
      const node = known ?? {
        id,
        url: new URL(url),
        incarnation,
        inFlight: 0,
        up: false,
        frozen: false,
        aborts: new Set(),
      };
      node.up = state === 'up';
      return node;
    });
    this.review();
  }

  /** Also those that take no new traffic. */
  known(): readonly PooledNode[] {
    return this.listed;
  }

  setFrozen(node: PooledNode, frozen: boolean): void {
    if (node.frozen === frozen) return;
    node.frozen = frozen;
    this.review();
    if (frozen) for (const abort of node.aborts) abort();
  }

  pick(key: string, failed: readonly PooledNode[]): PooledNode | undefined {
    return this.strategy?.chooser.pick(key, this.candidates, failed);
  }

  async pickSoon(key: string, failed: readonly PooledNode[]): Promise<PooledNode | undefined> {
    const signal = AbortSignal.timeout(WAIT_FOR_NODE_MS);
    let node: PooledNode | undefined;
    while (!(node = this.pick(key, failed)) && !signal.aborted) {
      await once(this.events, 'change', { signal }).catch(() => undefined);
    }
    return node;
  }

  private review(): void {
    this.candidates = this.listed.filter((node) => node.up && !node.frozen);
    this.events.emit('change');
  }
}
