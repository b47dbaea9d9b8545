import { ownBytes } from '@covey/bytes';
import { amend, type Arrival, type Ask, type Provenance } from '../arrival.ts';
import type { Entry } from '../entry.ts';
import { isPartKey } from '../keys.ts';
import type { Copy } from '../loader.ts';
import type { LocalNode } from '../local-node.ts';
import { digestOfKey, nameHashIn, scopeHashIn } from '../naming.ts';
import { DiskPurges } from './disk-purges.ts';
import type { Disk, DiskRecord, DiskWrite } from './disk.ts';

/** Just after a start, a miss waits this long for the disk rather than go to the source. */
const START_WAIT_MS = 2000;
const MAX_DEFERRED = 10_000;
/** Among several variants, a larger one is read only if its head fits. */
const SMALL_BYTES = 64 * 1024;
/** A copy in memory that is asked for less than this is not written a second time. */
const WORTH_KEEPING = 2;

/** What the disk has for a request: a copy that answers it, or else those that could be revalidated. */
export interface OnDisk {
  readonly arrival: Arrival | undefined;
  readonly stale: readonly Copy[];
}

/** A copy on disk that is kept for a download. */
export interface DiskHold {
  readonly sizeBytes: number;
  readonly pinned: boolean;
  read(from: number, to: number): Promise<Uint8Array | undefined>;
  release(): void;
}

/** The tier below a node's memory. It holds the copies that the node has had as their home. */
export class DiskTier {
  readonly purges: DiskPurges;
  isCaughtUp = false;
  /** The last time at which the node had missed no invalidation. */
  private heardUntilMs: number | undefined;
  /** What was invalidated while the index was loading. With too much of it, everything is made stale. */
  private deferred: (() => void)[] = [];
  private starting: { untilMs: number; ended: Promise<void>; end: () => void } | undefined;

  constructor(
    private readonly node: LocalNode,
    private readonly disk: Disk,
  ) {
    this.purges = new DiskPurges(node, disk);
    let end!: () => void;
    const ended = new Promise<void>((resolve) => (end = resolve));
    this.starting = { untilMs: node.nowMs() + START_WAIT_MS, ended, end };
  }

  get isReady(): boolean {
    return this.isCaughtUp && this.disk.isLoaded && this.deferred.length === 0;
  }

  /** The node has been told of every purge that it missed, and has asked for the invalidations. The disk may be used. */
  onCaughtUp(): void {
    if (!this.isCaughtUp) this.purges.onCaughtUp();
    this.isCaughtUp = true;
    if (!this.node.doubt) this.heardUntilMs = this.node.nowMs();
    this.tick();
  }

  mayHold(key: string): boolean {
    return this.starting !== undefined || (this.isReady && this.disk.recordsOf(key).length > 0);
  }

  async find({ key, query }: Ask): Promise<OnDisk> {
    const { node } = this;
    const { loader } = node;
    const stale: Copy[] = [];
    const onEnd = node.environment.watchDiskRead?.(query);
    if (this.starting) await this.starting.ended;
    const records = this.notInMemory(key);
    for (const record of records) {
      if (records.length > 1 && record.sizeBytes > SMALL_BYTES) {
        const head = await record.readHead();
        if (!head || loader.isFor?.(head.content, query) === false) continue;
      }
      const read = await record.read();
      const dated = read?.head.key === key && this.purges.check(record, read.head);
      if (!dated) continue;
      const copy = { ...dated, body: read.body };
      if (loader.fit(copy, query, node.nowMs()) > 0) {
        onEnd?.('hit');
        return { arrival: amend(copy, { provenance: 'disk' }), stale };
      }
      stale.push(copy);
    }
    onEnd?.(stale.length > 0 ? 'stale' : 'miss');
    return { arrival: undefined, stale };
  }

  /** The key's copies without their bodies. */
  async describe(key: string): Promise<(Omit<Copy, 'body'> & { bodyBytes: number })[]> {
    const described = [];
    for (const record of this.isReady ? this.disk.recordsOf(key) : []) {
      const head = await record.readHead();
      const dated = head?.key === key && this.purges.check(record, head);
      if (dated) described.push({ ...dated, bodyBytes: head.bodyBytes });
    }
    return described;
  }

  async hold(key: string): Promise<DiskHold | undefined> {
    if (this.starting) await this.starting.ended;
    const [record] = this.isReady ? this.disk.recordsOf(key) : [];
    const head = await record?.readHead();
    if (!record || head?.key !== key || !this.purges.check(record, head)) return undefined;
    const unpin = record.pin();
    return {
      sizeBytes: head.bodyBytes,
      pinned: unpin !== undefined,
      read: (from, to) => record.readPiece(from, to),
      release: () => unpin?.(),
    };
  }

  /** Takes a master copy that has outlived every purge so far. */
  keep(key: string, copy: Copy, provenance: Provenance, isFirstRequest: boolean): void {
    if (!this.isReady) return;
    const same = provenance === 'loaded' ? undefined : this.recordOf(key, copy);
    if (same && provenance === 'confirmed') return this.write(key, copy, 'head');
    if (same && !same.isOld) return;
    // The write is queued, and what was read from a disk may be back in the pool before it is done.
    // The simulator's bodies have no bytes.
    const mayBePooled = provenance === 'disk' && ArrayBuffer.isView(copy.body);
    const written = mayBePooled ? { ...copy, body: ownBytes(copy.body) } : copy;
    if (same) this.write(key, written, 'again');
    else this.write(key, written, 'copy', isFirstRequest);
  }

  /** The disk sees no hits in memory, and would otherwise lose just the most popular copies. */
  keepIfPopular(entry: Entry): void {
    const { node } = this;
    if (entry.count < WORTH_KEEPING || entry.role !== 'master' || entry.home !== node.id) return;
    if (!this.isReady || this.recordOf(entry.key, entry)?.isOld === false) return;
    if (!node.isPurged(entry.key, entry)) this.write(entry.key, entry, 'again');
  }

  /** The same copy has been purged in memory, where it was counted. */
  onPurged({ key, content }: Entry, isSoft: boolean): void {
    const records = this.isReady ? this.disk.recordsOf(key) : [];
    const record = records.find((each) => each.is(key, content.variant));
    if (isSoft) record?.expire();
    else record?.remove();
  }

  /** Erases the key's copies: all, or those of one version. */
  drop(key: string, version?: string): void {
    this.onceLoaded(() => {
      for (const record of this.disk.recordsOf(key))
        if (version === undefined || record.hasVersion(version)) record.erase();
    });
  }

  dropSpellings(digest: number): void {
    this.onceLoaded(() => {
      for (const record of this.disk.named(nameHashIn(digest), scopeHashIn(digest))) record.erase();
    });
  }

  expireAll(): void {
    this.onceLoaded(() => this.disk.expireAll());
  }

  erased(): Promise<void> | undefined {
    return this.disk.erased();
  }

  tick(): void {
    const { node, disk, starting } = this;
    const nowMs = node.nowMs();
    if (disk.isLoaded) for (const change of this.deferred.splice(0)) change();
    if (starting && ((this.isReady && !node.doubt) || nowMs >= starting.untilMs)) {
      this.starting = undefined;
      starting.end();
    }
    if (this.isReady) this.purges.tick(nowMs);
    disk.tick(this.isReady ? node.purges.position : undefined, this.heardUntilMs);
    node.cache.chargeDiskIndex(disk.indexBytes);
  }

  /** Memory's copy of a variant is never older than the disk's. */
  private notInMemory(key: string): DiskRecord[] {
    if (!this.isReady) return [];
    const held = this.node.copiesOf(key);
    const records = this.disk.recordsOf(key);
    return records.filter((record) => !held.some(({ content }) => record.is(key, content.variant)));
  }

  private recordOf(key: string, { content: { variant, version } }: Copy): DiskRecord | undefined {
    return this.disk
      .recordsOf(key)
      .find((each) => each.is(key, variant) && each.hasVersion(version));
  }

  private write(key: string, copy: Copy, kind: DiskWrite['kind'], isFirstRequest = false): void {
    const { node } = this;
    const { content, loadedAtMs, expiredAtMs, body } = copy;
    if (node.judgeSettings(key, content) !== 'current') return;
    const { position } = node.purges;
    this.disk.write({
      head: { key, content, loadedAtMs, expiredAtMs, position, bodyBytes: body.length },
      body,
      digest: isPartKey(key) ? undefined : digestOfKey(node.naming, key),
      kind,
      isFirstRequest,
    });
  }

  private onceLoaded(change: () => void): void {
    if (this.disk.isLoaded) change();
    else if (this.deferred.length < MAX_DEFERRED) this.deferred.push(change);
    else this.deferred[0] = () => this.disk.expireAll();
  }
}
