import { EventEmitter, once } from 'node:events';
import type { ClusterView } from '@covey/cluster';
import { urlOf } from '@covey/config';
import {
  createStrategy,
  type Candidate,
  type DispatchName,
  type Strategy,
  type Surroundings,
} from '@covey/dispatch';
import { homeOfKey } from '@covey/object-space';
import { HomeMap, InFlight } from '@covey/tables';

/** How long a request waits for a node, which covers a start or a restart. */
const WAIT_FOR_NODE_MS = 2000;
const EASE_IN_MS = 10_000;
const MIN_EASE = 0.1;

export interface PooledNode extends Candidate {
  readonly url: URL;
  readonly incarnation: string;
  inFlight: number;
  capacity: number;
  readonly weight: number;
  /** The share of its time that it last said it was busy, also with other dispatchers' requests. */
  busy: number;
  /** When it joined a cluster that this dispatcher already knew. */
  readonly joinedAtMs: number;
  up: boolean;
  frozen: boolean;
  /** How to give up each request that is in flight. */
  readonly aborts: InFlight<() => void, true>;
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

  /** Under TLS, requests go to the nodes' peer ports. */
  constructor(private readonly secure: boolean) {}

  use({ nodes, settings, homeMap }: ClusterView): void {
    const map = new HomeMap(homeMap);
    this.surroundings.homeOf = (key, except) => homeOfKey(map, key, except);
    const { dispatch: name } = settings;
    if (this.strategy?.name !== name)
      this.strategy = { name, chooser: createStrategy(name, this.surroundings) };
    const joinedAtMs = this.listed.length > 0 ? performance.now() : -Infinity;
    this.listed = nodes.map(({ id, url, peerHost, peerPort, incarnation, state, weight = 1 }) => {
      const known = this.listed.find((node) => node.incarnation === incarnation);
      const node = known ?? {
        id,
        url: new URL(this.secure ? urlOf(peerHost, peerPort, 'https') : url),
        incarnation,
        inFlight: 0,
        capacity: weight,
        weight,
        busy: 0,
        joinedAtMs,
        up: false,
        frozen: false,
        aborts: new InFlight(),
      };
      node.up = state === 'up';
      return node;
    });
    this.review();
  }

  get isEmpty(): boolean {
    return this.candidates.length === 0;
  }

  /** Also those that take no new traffic. */
  known(): readonly PooledNode[] {
    return this.listed;
  }

  /** A new node has a cold cache and cold code, so it counts as small at first. */
  reweigh(): void {
    for (const node of this.listed) {
      const ease = Math.min(
        1,
        Math.max(MIN_EASE, (performance.now() - node.joinedAtMs) / EASE_IN_MS),
      );
      node.capacity = (node.weight * ease) / (1 + node.busy);
    }
  }

  setFrozen(node: PooledNode, frozen: boolean): void {
    if (node.frozen === frozen) return;
    node.frozen = frozen;
    this.review();
    if (frozen) for (const [abort] of node.aborts) abort();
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
    this.reweigh();
    this.candidates = this.listed.filter((node) => node.up && !node.frozen);
    this.events.emit('change');
  }
}
