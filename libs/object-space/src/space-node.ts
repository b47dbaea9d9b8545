import { HomeMap, type NodeId } from '@covey/tables';
import type { Provenance } from './arrival.ts';
import { Collapsing } from './collapsing.ts';
import type { DiskTier } from './disk/disk-tier.ts';
import { FormerDisks } from './disk/former-disks.ts';
import type { Entry, Placement } from './entry.ts';
import { FormerHomes } from './former-homes.ts';
import type { DropReason } from './hot-object-cache.ts';
import type { Copy, Loaded } from './loader.ts';
import { LocalNode } from './local-node.ts';
import { digestOfKey, nameHashIn } from './naming.ts';
import { Peers } from './peers.ts';
import type { Scheme } from './scheme.ts';

/** A copy from a peer seems younger than it is, by the time that it took to arrive. */
const TRANSIT_MS = 2500;

/** A node with its disk, its peers and its scheme. It keeps and drops copies so that all of these stay in step. */
export class SpaceNode extends LocalNode {
  readonly peers = new Peers(this);
  /** The front caches: holders that are never a home, and that no node asks for a copy. */
  fronts: readonly NodeId[] = [];
  scheme!: Scheme;
  disk: DiskTier | undefined;
  onEvicted: ((key: string) => void) | undefined;
  /** The load functions that this node's own callers have passed in and are waiting for, by ticket. */
  readonly tickets = new Map<number, () => Promise<Loaded>>();
  /**
   * Requests to peers are collapsed apart from reads of the disk and the source. A peer's request only
   * ever waits for a read, so two nodes that each take the other for the home cannot wait for each other.
   */
  readonly asking = new Collapsing(this);
  readonly loading = new Collapsing(this);
  readonly formerHomes = new FormerHomes(this);
  readonly formerDisks = new FormerDisks(this, this.peers);

  useMap(map: HomeMap): void {
    this.formerHomes.note(this.map);
    this.map = map;
    this.formerDisks.onMapChanged();
  }

  /** Whether a copy of the key is held or on its way here. */
  holdsOrAwaits(key: string): boolean {
    return this.cache.table.has(key) || this.asking.has(key);
  }

  /** Gives whether the copy is kept in memory. A home's master copy goes to its disk in any case. */
  keep(key: string, copy: Copy, placement: Placement, provenance: Provenance = 'peer'): boolean {
    const current = this.isCurrent(key, copy);
    const isOwn = placement.role === 'master' && placement.home === this.id;
    const staysOnDisk =
      isOwn &&
      provenance === 'disk' &&
      this.disk?.mayHold(key) &&
      this.cache.leavesOnDisk(key, copy.body.length, placement.globalCount);
    const entry = current && !staysOnDisk ? this.cache.admit(key, copy, placement) : undefined;
    if (current && isOwn) this.disk?.keep(key, copy, provenance, placement.globalCount === 1);
    if (!entry) {
      this.scheme.onRefused?.(key, placement.home);
      return false;
    }
    entry.purgeStep = this.purges.step;
    this.scheme.onKept?.(entry);
    return true;
  }

  /** Drops this node's copies of the key, and keeps nothing that its fetches under way bring. */
  drop(key: string): void {
    this.invalidated.note(key);
    this.invalidateFetches(key);
    this.dropCopies(key);
  }

  /** Drops this node's copies of every spelling of a key that was invalidated at that time. */
  dropSpellings(digest: number, atMs: number): void {
    this.invalidated.noteDigest(digest, atMs);
    this.disk?.dropSpellings(digest);
    for (const entry of this.cache.table.named(nameHashIn(digest))) {
      const isOlder = entry.loadedAtMs < atMs + TRANSIT_MS;
      if (isOlder && digestOfKey(this.naming, entry.key) === digest)
        this.cache.drop(entry, 'removed');
    }
  }

  /** Drops this node's copies of the key: all, or those of one version. */
  dropCopies(key: string, version?: string): void {
    this.disk?.drop(key, version);
    for (const entry of this.copiesOf(key)) {
      if (version === undefined || entry.content.version === version)
        this.cache.drop(entry, 'removed');
    }
  }

  /** Has the key's other holders drop their copies of one version. */
  tellOutdated(key: string, version: string): void {
    for (const holder of this.scheme.holdersOf?.(key) ?? [])
      void this.peers.tell(holder, { type: 'outdated', key, version });
  }

  /** Invalidation for a scheme in which no node knows who holds what. */
  async dropEverywhere(keys: readonly string[]): Promise<void> {
    for (const key of keys) this.drop(key);
    const others = [...this.peers.ids, ...this.fronts];
    await Promise.all(others.map((peer) => this.peers.tell(peer, { type: 'drop', keys })));
  }

  /**
   * An invalidation that came as a digest does not name its key, so it could not mark the key's fetches
   * then. Call this before joining one of them.
   */
  catchUpOnInvalidation(key: string): void {
    if (this.invalidated.takeNews(key)) this.invalidateFetches(key);
  }

  protected onDropped(entry: Entry, reason: DropReason): void {
    if (reason === 'evicted') {
      this.onEvicted?.(entry.key);
      this.disk?.keepIfPopular(entry);
    }
    this.scheme.onDropped?.(entry, reason);
  }

  protected onPurged(entry: Entry, isSoft: boolean): void {
    this.disk?.onPurged(entry, isSoft);
  }

  private invalidateFetches(key: string): void {
    this.asking.invalidate(key);
    this.loading.invalidate(key);
  }
}
