import { PeerSilence, type Transport } from '@covey/object-space';
import type { NodePool, PooledNode } from './node-pool.ts';

const CHECK_EVERY_MS = 250;
/** A node that answered this recently is not pinged again, so that a stream of POSTs shares its pings. */
const JUST_ANSWERED_MS = 5;
const PATIENCE_MS = 100;

interface Ping {
  /** Whether the node is frozen, which takes seconds to find out. */
  readonly isFrozen: Promise<boolean>;
  readonly isPrompt: Promise<boolean>;
}

/**
 * Notices frozen nodes, with or without the directory. A slow response may be the source's fault, so
 * a node with requests in flight is pinged on its peer port instead. The answer says how busy it is.
 */
export class Health {
  private readonly pings = new Map<PooledNode, Ping>();
  private readonly answeredAtMs = new WeakMap<PooledNode, number>();
  private checkedAtMs = -Infinity;

  constructor(
    private readonly pool: NodePool,
    private readonly peers: Transport,
  ) {}

  /** The waiting request counts as the node's load, or all that arrive together would pick the same node. */
  async answersPromptly(node: PooledNode): Promise<boolean> {
    const answeredAtMs = this.answeredAtMs.get(node) ?? -Infinity;
    if (performance.now() - answeredAtMs < JUST_ANSWERED_MS) return true;
    node.inFlight++;
    const isPrompt = await this.ping(node).isPrompt;
    node.inFlight--;
    return isPrompt;
  }

  /** Gives nothing if all of them turn out to be frozen. */
  firstToAnswer(nodes: readonly PooledNode[]): Promise<PooledNode | undefined> {
    const answers = nodes.map(async (node) => {
      if (await this.ping(node).isFrozen) throw new PeerSilence(`${node.id} is frozen`);
      return node;
    });
    return Promise.any(answers).catch(() => undefined);
  }

  tick(): void {
    const nowMs = performance.now();
    if (nowMs - this.checkedAtMs < CHECK_EVERY_MS) return;
    this.checkedAtMs = nowMs;
    this.pool.reweigh();
    for (const node of this.pool.known()) if (node.inFlight > 0 || node.frozen) this.ping(node);
  }

  /** A node has one ping under way at a time. */
  private ping(node: PooledNode): Ping {
    let ping = this.pings.get(node);
    if (ping) return ping;
    const isFrozen = this.ask(node);
    const isPrompt = new Promise<boolean>((resolve) => {
      const timer = setTimeout(resolve, PATIENCE_MS, false);
      void isFrozen.then((frozen) => {
        clearTimeout(timer);
        this.pings.delete(node);
        this.pool.setFrozen(node, frozen);
        resolve(!frozen);
      });
    });
    this.pings.set(node, (ping = { isFrozen, isPrompt }));
    return ping;
  }

  /**
   * Gives whether the node is frozen. One that has died is not: it refuses a request, which can then go to another. One
   * that has restarted and not joined counts as frozen, since it would take a request and could do nothing with it.
   */
  private async ask(node: PooledNode): Promise<boolean> {
    try {
      const answer = await this.peers.call(node.id, { type: 'ping' });
      const { busy = 0, hasNotJoined } = answer as { busy?: number; hasNotJoined?: boolean };
      if (hasNotJoined) return true;
      node.busy = busy;
      this.answeredAtMs.set(node, performance.now());
      return false;
    } catch (error) {
      return error instanceof PeerSilence;
    }
  }
}
