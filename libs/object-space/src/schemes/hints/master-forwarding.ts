import type { NodeId } from '@covey/tables';
import type { Entry } from '../../entry.ts';
import type { Parcel } from '../../messages.ts';
import type { SpaceNode } from '../../space-node.ts';

const MAX_FORWARDS = 64;
/** What a node says that has room, or a copy that it drops before any master. */
const ANYTHING_GOES_MS = Number.MAX_SAFE_INTEGER;

export interface Forward extends Parcel {
  readonly type: 'hint-forward';
  /** How long the forwarded copy has gone unused, and the sender's oldest. */
  readonly idleMs: number;
  readonly oldestMs: number;
}

export interface AgeHint {
  readonly type: 'age-hint';
  readonly oldestMs: number;
}

/** An evicted master goes to the peer with the oldest copy, if that is older: an approximate global LRU. */
export class MasterForwarding {
  /** When each peer's oldest copy was last used, on this node's clock. */
  private readonly oldestAtMs = new Map<NodeId, number>();
  private forwards = 0;
  private taking = false;

  constructor(private readonly node: SpaceNode) {}

  /** Gives the peer that the copy went to. One evicted for a forwarded copy goes nowhere, so nothing cascades. */
  forward(entry: Entry): NodeId | undefined {
    const { node } = this;
    if (this.taking || this.forwards >= MAX_FORWARDS) return undefined;
    const usedAtMsOf = (peer: NodeId): number => this.oldestAtMs.get(peer) ?? -Infinity;
    const peer = node.peers.ids.reduce<NodeId | undefined>(
      (a, b) => (a === undefined || usedAtMsOf(b) < usedAtMsOf(a) ? b : a),
      undefined,
    );
    const parcel = peer !== undefined && usedAtMsOf(peer) < entry.usedAt && node.peers.pack(entry);
    if (!parcel) return undefined;
    this.forwards++;
    const message: Forward = {
      type: 'hint-forward',
      ...parcel,
      idleMs: node.nowMs() - entry.usedAt,
      oldestMs: this.oldestMs(entry.sizeBytes),
    };
    void node.peers.tell(peer, message).then((answer) => {
      this.forwards--;
      this.oldestAtMs.set(peer, node.nowMs() - ((answer as AgeHint | undefined)?.oldestMs ?? 0));
    });
    return peer;
  }

  /** The copy keeps its age, and is dropped if all here are younger. */
  take(from: NodeId, message: Forward): AgeHint {
    const { node } = this;
    this.oldestAtMs.set(from, node.nowMs() - message.oldestMs);
    for (const own of node.copiesOf(message.key)) {
      own.role = 'master';
      node.cache.rerank(own);
    }
    const copy = node.peers.unpack(message);
    this.taking = true;
    if (copy)
      node.keep(message.key, copy, {
        role: 'master',
        home: node.id,
        usedAtMs: node.nowMs() - message.idleMs,
      });
    this.taking = false;
    return { type: 'age-hint', oldestMs: this.oldestMs(message.body.length) };
  }

  private oldestMs(roomBytes: number): number {
    const { cache } = this.node;
    const oldest = cache.nextVictim();
    if (cache.freeBytes(false) >= roomBytes || (oldest && oldest.priority < 0))
      return ANYTHING_GOES_MS;
    return oldest ? this.node.nowMs() - oldest.usedAt : 0;
  }
}
