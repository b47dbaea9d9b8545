import { ownBytes } from '@covey/bytes';
import type { NodeId } from '@covey/tables';
import type { Ask } from '../../arrival.ts';
import type { Entry } from '../../entry.ts';
import type { Message } from '../../environment.ts';
import { DONE } from '../../messages.ts';
import type { Scheme, Search } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';
import { SLICE_ROWS, Sweep } from '../../sweep.ts';
import { asReplica } from '../own-copies.ts';
import { addTo, fingerprintOf, mayHold } from './bloom-filter.ts';

const EXCHANGE_EVERY_MS = 1000;
/** Two bytes a copy give one false yes in 400. */
const BYTES_PER_COPY = 2;
const MIN_FILTER_BYTES = 256;
/** A filter cannot forget, so it is made anew once this share of the copies has changed. */
const REBUILD_SHARE = 0.25;
const MAX_PEERS_TRIED = 3;

/** Summary cache: each node sends the others a Bloom filter of what it holds, and a miss asks those that match. */
export class SummaryScheme implements Scheme {
  private own = new Uint8Array(MIN_FILTER_BYTES);
  private next = this.own;
  private readonly summaries = new Map<NodeId, Uint8Array>();
  private readonly rebuild: Sweep<Entry>;
  private changes = 0;
  private sentAtMs = -Infinity;

  constructor(private readonly node: SpaceNode) {
    this.rebuild = new Sweep(
      () => node.cache.table.entries(),
      (entry) => addTo(this.next, fingerprintOf(entry.key)),
    );
  }

  planSearch(ask: Ask): Search {
    const { node } = this;
    const fingerprint = fingerprintOf(ask.key);
    const likely = [...this.summaries.keys()].filter((peer) =>
      mayHold(this.summaries.get(peer)!, fingerprint),
    );
    return async () =>
      asReplica(node, await node.peers.peekInTurn(likely.slice(0, MAX_PEERS_TRIED), ask));
  }

  serve(from: NodeId, message: Message): Message | undefined {
    if (message.type !== 'summary') return undefined;
    this.summaries.set(from, ownBytes(message.body as Uint8Array));
    return DONE;
  }

  onKept(entry: Entry): void {
    for (const filter of new Set([this.own, this.next])) addTo(filter, fingerprintOf(entry.key));
    this.changes++;
  }

  onDropped(): void {
    this.changes++;
  }

  onMapChanged(): void {
    for (const peer of this.summaries.keys())
      if (!this.node.map.nodeIds.includes(peer)) this.summaries.delete(peer);
  }

  onTick(nowMs: number): void {
    const { cache, peers, map } = this.node;
    if (!this.rebuild.running && this.changes > REBUILD_SHARE * cache.table.count) {
      const affordableBytes = Math.floor(cache.schemeTableLimitBytes / (map.nodeIds.length + 1));
      this.next = new Uint8Array(
        Math.max(MIN_FILTER_BYTES, Math.min(BYTES_PER_COPY * cache.table.count, affordableBytes)),
      );
      this.changes = 0;
      this.rebuild.restart();
    }
    this.rebuild.advance(SLICE_ROWS);
    if (!this.rebuild.running) this.own = this.next;
    if (nowMs - this.sentAtMs < EXCHANGE_EVERY_MS) return;
    this.sentAtMs = nowMs;
    const body = this.own.slice();
    for (const peer of peers.ids) void peers.tell(peer, { type: 'summary', body });
    cache.chargeSchemeTables(
      [...this.summaries.values()].reduce((sum, filter) => sum + filter.length, 2 * body.length),
    );
  }
}
