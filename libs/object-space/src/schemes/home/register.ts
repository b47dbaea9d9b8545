import { agedCount, GlobalObjectTable, type GlobalRecord, type NodeId } from '@covey/tables';
import type { Entry, Placement, Role } from '../../entry.ts';
import type { Tracked } from '../../scheme.ts';
import type { SpaceNode } from '../../space-node.ts';
import { SLICE_ROWS, Sweep, type Sliced } from '../../sweep.ts';
import { listUnder } from '../by-home.ts';
import { Audit } from './audit.ts';
import type { CountRow, Feedback, FeedbackRow, Report } from './messages.ts';

/**
 * A home's books: who holds each of its objects, and the AGAC. The AGAC lives in the home's own copy
 * if it has one, else in the GOT if another node has one, else in the sketch.
 */
export class Register {
  private readonly table: GlobalObjectTable;
  private readonly audit: Audit;
  private readonly sweep = new Sweep(
    () => this.table.records(),
    (record) => this.forgetDeparted(record),
  );

  constructor(private readonly node: SpaceNode) {
    this.table = new GlobalObjectTable(node.cache.schemeTableLimitBytes, node.seed);
    this.audit = new Audit(node, this.table, (record, holder) => this.release(record, holder));
  }

  holdersOf(key: string): readonly NodeId[] {
    return this.table.get(key)?.holders ?? [];
  }

  /** The holders that may be asked for their copy. */
  nodesHolding(key: string): readonly NodeId[] {
    const { fronts } = this.node;
    const holders = this.holdersOf(key);
    return fronts.length === 0 ? holders : holders.filter((holder) => !fronts.includes(holder));
  }

  /** The objects that the home holds itself, then those that only others hold. */
  *rows(): Sliced<Tracked> {
    const { node } = this;
    for (const entry of node.survivors()) {
      if (!entry) yield undefined;
      if (entry?.home !== node.id || node.cache.table.next(entry)) continue;
      const { key, count: globalCount } = entry;
      yield { key, holders: [node.id, ...this.holdersOf(key)], globalCount };
    }
    let seen = 0;
    for (const record of this.table.records()) {
      if (!node.cache.table.has(record.key)) yield record;
      if (++seen % SLICE_ROWS === 0) yield undefined;
    }
  }

  /** Adds requests to an object's AGAC, and gives the sum. */
  count(key: string, variant: string | undefined, requests: number): number {
    const { cache } = this.node;
    let own = cache.table.first(key);
    while (own && own.content.variant !== variant) own = cache.table.next(own);
    if (own) {
      if (requests > 0) cache.hitElsewhere(own, requests);
      return own.count;
    }
    const record = this.table.get(key);
    if (record) {
      const earlier = agedCount(record.globalCount, record.period, cache.period);
      return this.setCount(record, earlier + requests);
    }
    const count = cache.history.recall(key) + requests;
    cache.history.remember(key, count);
    return count;
  }

  /** Lists a node as a holder, and gives the terms on which it may keep its copy, if it may. */
  enrol(key: string, holder: NodeId, globalCount: number): Placement | undefined {
    const record = this.table.addHolder(key, holder);
    if (!record) return undefined;
    this.setCount(record, globalCount);
    this.node.cache.chargeSchemeTables(this.table.sizeBytes);
    return { role: this.roleOf(record, holder), home: this.node.id, globalCount };
  }

  takeReport(holder: NodeId, { counts, released }: Report): Feedback {
    for (const key of released) this.release(this.table.get(key), holder);
    return { type: 'feedback', rows: counts.map((row) => this.takeRow(holder, row)) };
  }

  /** The home's own copy is gone, and with it the place where the AGAC was kept. */
  onOwnCopyDropped(entry: Entry): void {
    const record = this.table.get(entry.key);
    if (record) this.setCount(record, entry.count);
  }

  /** Drops this node's copies of the keys, and has every holder drop its own. */
  async invalidate(keys: readonly string[]): Promise<void> {
    const byHolder = new Map<NodeId, string[]>();
    for (const key of keys) {
      this.node.drop(key);
      const record = this.table.get(key);
      for (const holder of record?.holders ?? []) {
        listUnder(byHolder, holder, key);
        this.release(record, holder);
      }
    }
    await Promise.all(
      [...byHolder].map(([holder, held]) =>
        this.node.peers.tell(holder, { type: 'drop', keys: held }),
      ),
    );
  }

  onMapChanged(): void {
    this.sweep.restart();
  }

  onTick(nowMs: number): void {
    this.audit.onTick(nowMs);
    this.sweep.advance(SLICE_ROWS);
  }

  private takeRow(holder: NodeId, row: CountRow): FeedbackRow {
    const [key, variant, localCount, ageMs, isWhole] = row;
    // A holder that missed an invalidation learns of it here.
    if (this.node.predatesInvalidation(key, this.node.nowMs() - ageMs)) return null;
    const requests = isWhole ? Math.max(0, localCount - this.count(key, variant, 0)) : localCount;
    const globalCount = this.count(key, variant, requests);
    const placement = this.enrol(key, holder, globalCount);
    return placement ? [globalCount, placement.role] : null;
  }

  isAtHome(key: string): boolean {
    return this.node.cache.table.has(key) || this.node.loading.has(key);
  }

  /** With no copy at the home, the longest-standing holder has the master copy. */
  private roleOf(record: GlobalRecord, holder: NodeId): Role {
    return !this.isAtHome(record.key) && this.nodesHolding(record.key)[0] === holder
      ? 'master'
      : 'replica';
  }

  private setCount(record: GlobalRecord, count: number): number {
    record.period = this.node.cache.period;
    return (record.globalCount = count);
  }

  private release(record: GlobalRecord | undefined, holder: NodeId): void {
    if (!record) return;
    const { cache } = this.node;
    this.table.removeHolder(record, holder);
    if (!record.held) {
      cache.history.remember(
        record.key,
        agedCount(record.globalCount, record.period, cache.period),
      );
    }
    cache.chargeSchemeTables(this.table.sizeBytes);
  }

  private forgetDeparted(record: GlobalRecord): void {
    const { map, fronts } = this.node;
    for (const holder of record.holders) {
      if (!map.nodeIds.includes(holder) && !fronts.includes(holder)) this.release(record, holder);
    }
  }
}
