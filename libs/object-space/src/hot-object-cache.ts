import { Budget } from '@covey/bytes';
import { EvictionQueue, type Policy } from '@covey/replacement';
import { CountSketch, measureOf } from '@covey/tables';
import type { Entry, Placement } from './entry.ts';
import type { Content, Copy } from './loader.ts';
import { LocalObjectTable } from './local-object-table.ts';

/** Tables up to this size count as part of the process, so that a node with no memory can be a home. */
const FREE_TABLE_BYTES = 256 * 1024;
/** Bounds the evictions of one tick. */
const MAX_YIELD_STEP_BYTES = 1024 * 1024;
/** Work in progress up to this size counts as part of the process, so that a small cache can work. */
const FREE_WORK_BYTES = 8 * 1024 * 1024;
/** The share of the memory that work in progress may take from the copies. */
const WORK_SHARE = 1 / 4;
/** The share of the memory that downloads may pin. The rest keeps turning over. */
const PINNED_SHARE = 3 / 4;
const MAX_VARIANTS = 32;
const MIN_AGING_ENTRIES = 64;
const EARNING_MARGIN = 1.5;

export interface Capacity {
  readonly memoryBytes: number;
  /** `bodies` counts nothing else, as published models do. */
  readonly counts: 'everything' | 'bodies';
  /** How much of the memory to leave unused for now, because the process needs it. */
  readonly overrunBytes?: () => number;
  /** Called as bodies pass through, since one turn of the event loop can leave tens of MiB behind. */
  readonly collectGarbage?: () => void;
}

/** `evicted` was chosen by the policy and is still good; `removed` is of no more use. */
export type DropReason = 'evicted' | 'removed';

/** One node's share of the cache: the copies it holds, within its memory. */
export class HotObjectCache {
  /** The counts of objects not held: the cluster's at their home, this node's own elsewhere. */
  readonly history: CountSketch;
  /** Bodies on their way through this node. The copies make room for them. */
  readonly work: Budget;
  period = 0;
  hasEvicted = false;
  /** How many downloads need each pinned copy, by its id. */
  private readonly pins = new Map<number, number>();
  private pinnedBytes = 0;
  /** Of the pinned copies that have left the table, as after a purge. */
  private unlistedPinnedBytes = 0;
  /** The node's own part of the memory, and the part that some schemes hold for the whole cluster. */
  private readonly queues: readonly [EvictionQueue<Entry>, EvictionQueue<Entry>];
  private publicShare = 0;
  private publicBytes = 0;
  private schemeTableBytes = 0;
  private diskIndexBytes = 0;
  private yieldedBytes = 0;
  /** In this aging period: all requests, and the masters offered to the full cache. */
  private requests = 0;
  private offers = 0;

  constructor(
    readonly table: LocalObjectTable,
    private readonly capacity: Capacity,
    private policy: Policy,
    nowMs: () => number,
    private readonly onDropped: (entry: Entry, reason: DropReason) => void,
  ) {
    const queue = () => new EvictionQueue(policy, nowMs, (row) => table.at(row));
    this.queues = [queue(), queue()];
    this.work = new Budget(
      FREE_WORK_BYTES + capacity.memoryBytes * WORK_SHARE,
      capacity.collectGarbage,
    );
    const sketchBytes = Math.min(capacity.memoryBytes / 128, 16 * 1024 * 1024);
    this.history = new CountSketch(Math.floor(Math.max(sketchBytes, FREE_TABLE_BYTES / 2)));
  }

  get usedBytes(): number {
    if (this.capacity.counts === 'bodies') return this.table.sizeBytes;
    const tableBytes = this.history.sizeBytes + this.schemeTableBytes + this.diskIndexBytes;
    return this.table.sizeBytes + Math.max(0, tableBytes - FREE_TABLE_BYTES);
  }

  /** The most that a scheme's own tables may take. */
  get schemeTableLimitBytes(): number {
    if (this.capacity.counts === 'bodies') return Infinity;
    return FREE_TABLE_BYTES / 2 + this.capacity.memoryBytes / 4;
  }

  /** Charges a scheme's tables to the same memory as the copies. */
  chargeSchemeTables(sizeBytes: number): void {
    this.schemeTableBytes = sizeBytes;
    this.trim();
  }

  chargeDiskIndex(sizeBytes: number): void {
    this.diskIndexBytes = sizeBytes;
    this.trim();
  }

  yieldToProcess(): void {
    const workBytes = this.work.usedBytes - FREE_WORK_BYTES;
    const overrunBytes = Math.max(this.capacity.overrunBytes?.() ?? 0, workBytes);
    this.yieldedBytes = Math.min(overrunBytes, this.yieldedBytes + MAX_YIELD_STEP_BYTES);
    if (this.yieldedBytes > 0) this.trim();
  }

  setPublicShare(share: number): void {
    this.publicShare = share;
    this.trim();
  }

  /** Tables are charged to the node's own part. */
  freeBytes(isPublic: boolean): number {
    const { memoryBytes } = this.capacity;
    const publicFreeBytes = Math.floor(memoryBytes * this.publicShare) - this.publicBytes;
    const freeBytes = memoryBytes - this.yieldedBytes - this.unlistedPinnedBytes - this.usedBytes;
    return isPublic
      ? Math.min(publicFreeBytes, freeBytes)
      : freeBytes - Math.max(0, publicFreeBytes);
  }

  /** The requests for an object that this node knows of, whether it holds a copy or not. */
  countOf(key: string): number {
    return this.table.first(key)?.count ?? this.history.recall(key);
  }

  nextVictim(): Entry | undefined {
    return this.queues[0].lowest();
  }

  /**
   * Counts a request for an object that is not held, and gives whether it has earned a place. Fetching
   * a copy has a cost, so it must be worth clearly more than the one that it would displace.
   */
  hasEarnedPlace(key: string, bodyBytes: number): boolean {
    const ownCount = this.history.recall(key) + 1;
    this.history.remember(key, ownCount);
    const sizeBytes = this.chargeFor(bodyBytes, key.length);
    if (this.freeBytes(false) >= 2 * sizeBytes) return true;
    const [keyHash, period] = [this.table.hashOf(key), this.period];
    const newcomer = {
      keyHash,
      sizeBytes,
      role: 'replica',
      isAtHome: false,
      globalCount: 0,
      localCount: 0,
      ownCount,
      period,
    } as const;
    return ownCount > 1 && this.queues[0].outranksLowest(newcomer, EARNING_MARGIN);
  }

  /** Gives whether a replica is sure to be refused, and if so counts its request. That spares the home listing it. */
  declinesReplica(key: string): boolean {
    const isFull = this.hasEvicted && this.freeBytes(false) < this.capacity.memoryBytes / 4;
    if (!this.policy.waitsForSecondRequest || !isFull) return false;
    if (this.history.recall(key) > 0 || this.table.has(key)) return false;
    this.history.remember(key, 1);
    return true;
  }

  /**
   * Gives whether a copy from this node's disk had better stay there, and if so counts its request. Memory would spare it
   * only a read, so it must be asked for clearly more often than the copy that it would displace.
   */
  leavesOnDisk(key: string, bodyBytes: number, globalCount = Infinity): boolean {
    if (!this.policy.waitsForSecondRequest || this.table.has(key)) return false;
    if (this.freeBytes(false) >= this.chargeFor(bodyBytes, key.length)) return false;
    const victim = this.nextVictim();
    victim?.ageTo(this.period);
    if (!victim || globalCount > EARNING_MARGIN * victim.count) return false;
    this.requests++;
    this.offers++;
    return true;
  }

  /** Counts a request by one of this node's own clients. */
  hit(entry: Entry): void {
    entry.ageTo(this.period);
    entry.localCount++;
    entry.ownCount++;
    this.requests++;
    this.queueOf(entry).touch(entry);
  }

  /** Counts requests that other nodes got. */
  hitElsewhere(entry: Entry, count: number): void {
    entry.ageTo(this.period);
    entry.globalCount += count;
    this.requests += count;
    this.queueOf(entry).touch(entry);
  }

  rerank(entry: Entry): void {
    entry.ageTo(this.period);
    this.queueOf(entry).rerank(entry);
  }

  /** Counts the request that brought a copy, and keeps the copy if the policy will have it. */
  admit(key: string, copy: Copy, placement: Placement): Entry | undefined {
    const { table, period } = this;
    const { content, body } = copy;
    const text = table.codec.encode(content);
    const sizeBytes = this.chargeFor(body.length, (measureOf(key) >> 1) + (measureOf(text) >> 1));
    const replaced = this.makeWayFor(key, content);
    // A node's own use of a public copy does not take it from the cluster.
    const terms = replaced?.isPublic && this.publicShare > 0 ? replaced : placement;
    const { role, home, isPublic = false } = terms;
    // At the home, the history has this request already.
    const known = replaced?.ownCount ?? this.history.recall(key);
    const ownCount = Math.min(known + 1, (role === 'master' && placement.globalCount) || Infinity);
    const globalCount = placement.globalCount ?? (replaced ? replaced.count + 1 : ownCount);
    const keyHash = table.hashOf(key);
    const newcomer = {
      keyHash,
      sizeBytes,
      role,
      isAtHome: home === table.nodeId,
      globalCount,
      localCount: 0,
      ownCount,
      period,
    };
    this.requests++;

    const queue = this.queues[isPublic ? 1 : 0];
    const neededBytes = sizeBytes - this.freeBytes(isPublic);
    if (neededBytes > 0 && role === 'master') this.offers++;
    const victims =
      sizeBytes > this.capacity.memoryBytes
        ? undefined
        : queue.displace(newcomer, neededBytes, placement.usedAtMs);
    if (!victims) {
      this.history.remember(key, role === 'master' ? globalCount : ownCount);
      if (replaced) this.onDropped(replaced, 'removed');
      return undefined;
    }
    for (const victim of victims) this.unlist(victim);
    this.hasEvicted ||= victims.length > 0;
    const entry = table.add(key, text, body, sizeBytes);
    entry.initialise(copy, newcomer, home, isPublic);
    if (isPublic) this.publicBytes += sizeBytes;
    queue.add(entry, placement.usedAtMs);
    for (const victim of victims) this.afterDrop(victim, 'evicted');
    return entry;
  }

  /** Keeps a copy from eviction until the function that it gives is called, once. Undefined if too much is pinned. */
  pin(entry: Entry): (() => void) | undefined {
    const { pins } = this;
    const { id, sizeBytes } = entry;
    if (!pins.has(id)) {
      if (!entry.held || this.pinnedBytes + sizeBytes > this.capacity.memoryBytes * PINNED_SHARE)
        return undefined;
      this.pinnedBytes += sizeBytes;
      this.queueOf(entry).remove(entry);
    }
    pins.set(id, (pins.get(id) ?? 0) + 1);
    return () => {
      const others = pins.get(id)! - 1;
      if (others > 0) return void pins.set(id, others);
      pins.delete(id);
      this.pinnedBytes -= sizeBytes;
      if (entry.held) this.queueOf(entry).restore(entry);
      else this.unlistedPinnedBytes -= sizeBytes;
    };
  }

  drop(entry: Entry, reason: DropReason): void {
    if (!entry.held) return;
    this.unlist(entry);
    this.afterDrop(entry, reason);
  }

  /** How many aging periods have ended, `elapsedPeriods` of the clock after the last one did. */
  periodsDue(elapsedPeriods: number): number {
    const { agesAfter } = this.policy;
    if (!agesAfter) return Math.floor(elapsedPeriods);
    const copies = Math.max(this.table.count, MIN_AGING_ENTRIES);
    return Number(
      this.offers > agesAfter.offers * copies || this.requests > agesAfter.requests * copies,
    );
  }

  age(periods: number): void {
    this.period += periods;
    this.offers = this.requests = 0;
    this.history.halve(periods);
  }

  /** Copies keep their old rank until each is reranked. */
  usePolicy(policy: Policy): void {
    this.policy = policy;
    for (const queue of this.queues) queue.usePolicy(policy);
  }

  private chargeFor(bodyBytes: number, textBytes: number): number {
    if (this.capacity.counts === 'bodies') return bodyBytes;
    return (
      bodyBytes + textBytes + LocalObjectTable.overheadFor(bodyBytes) + EvictionQueue.ROW_BYTES
    );
  }

  /** Takes out the copy that a newcomer replaces, or the least used of too many variants. */
  private makeWayFor(key: string, { variant }: Content): Entry | undefined {
    const variants = this.table.all(key);
    const replaced = variants.find((entry) => entry.content.variant === variant);
    if (replaced) {
      this.unlist(replaced);
      replaced.ageTo(this.period);
    } else if (variants.length >= MAX_VARIANTS) {
      this.drop(
        variants.reduce((a, b) => (a.usedAt < b.usedAt ? a : b)),
        'removed',
      );
    }
    return replaced;
  }

  private queueOf({ isPublic }: Entry): EvictionQueue<Entry> {
    return this.queues[isPublic ? 1 : 0];
  }

  private trim(): void {
    for (const isPublic of [false, true]) {
      const queue = this.queues[isPublic ? 1 : 0];
      for (let victim; this.freeBytes(isPublic) < 0 && (victim = queue.lowest());)
        this.drop(victim, 'evicted');
    }
  }

  private unlist(entry: Entry): void {
    if (this.pins.has(entry.id)) this.unlistedPinnedBytes += entry.sizeBytes;
    if (entry.isPublic) this.publicBytes -= entry.sizeBytes;
    this.queueOf(entry).remove(entry);
    this.table.remove(entry);
  }

  private afterDrop(entry: Entry, reason: DropReason): void {
    entry.ageTo(this.period);
    this.history.remember(entry.key, entry.role === 'master' ? entry.count : entry.ownCount);
    this.onDropped(entry, reason);
  }
}
