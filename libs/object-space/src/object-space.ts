import type { Budget } from '@covey/bytes';
import { HomeMap, type HomeMapData, type NodeId } from '@covey/tables';
import { amend, UNCHANGED, type Found, type LocalHit } from './arrival.ts';
import { DiskTier } from './disk/disk-tier.ts';
import type { Disk } from './disk/disk.ts';
import type { Entry } from './entry.ts';
import type { Message, Tuning, WhenGone } from './environment.ts';
import { handOver } from './hand-over.ts';
import { load } from './load.ts';
import type { Basis, Content, Copy, Loaded } from './loader.ts';
import type { NodeOptions } from './local-node.ts';
import { identityOf } from './messages.ts';
import { digestOfKey } from './naming.ts';
import type { Purge } from './purges.ts';
import type { Tracked } from './scheme.ts';
import { createScheme, type SchemeName } from './schemes/registry.ts';
import { servePeer } from './serve-peer.ts';
import { SpaceNode } from './space-node.ts';
import { SLICE_ROWS, type Sliced } from './sweep.ts';
import { Upkeep } from './upkeep.ts';

/** How often a running node should call `tick`. */
export const TICK_MS = 25;
/** A larger cache is not walked just to count what a purge removed. */
const MAX_COUNTED_COPIES = 200_000;

export interface SpaceOptions<Query, Meta> extends NodeOptions<Query, Meta> {
  readonly scheme: SchemeName;
  /** The node then takes up the purge log at the disk's position, and uses the disk from `onCaughtUp` on. */
  readonly disk?: Disk | undefined;
  readonly onEvicted?: (key: string) => void;
}

export type Held<Meta> = Copy<Meta> &
  Readonly<Pick<Entry, 'key' | 'home' | 'role' | 'count' | 'ownCount'>>;

/** How a miss reaches the source: on the node that is best placed, or by a function of the caller's. */
export type Via<Meta> =
  | { readonly reader?: NodeId; readonly whenGone?: WhenGone }
  | { readonly load: () => Promise<Loaded<Meta>> };

/** One node's part of the Global Object Space: the memory of the whole cluster as one cache. */
export class ObjectSpace<Query, Meta> {
  private readonly node: SpaceNode;
  private readonly upkeep: Upkeep;
  private schemeName: SchemeName;
  private lastTicket = 0;

  constructor(options: SpaceOptions<Query, Meta>) {
    const { scheme } = options;
    this.node = new SpaceNode(options);
    this.node.scheme = createScheme(scheme, this.node);
    this.node.disk = options.disk && new DiskTier(this.node, options.disk);
    this.node.onEvicted = options.onEvicted;
    this.schemeName = scheme;
    this.upkeep = new Upkeep(this.node);
  }

  get usedBytes(): number {
    return this.node.cache.usedBytes;
  }

  get copies(): number {
    return this.node.cache.table.count;
  }

  get disk():
    | Pick<DiskTier, 'onCaughtUp' | 'isCaughtUp' | 'mayHold' | 'hold' | 'describe' | 'erased'>
    | undefined {
    return this.node.disk;
  }

  /** Whether the next `tick` has a walk to go on with. */
  get hasBackgroundWork(): boolean {
    return this.upkeep.isSweeping || this.node.disk?.purges.isWalking === true;
  }

  /** The memory for bodies on their way through this node. */
  get work(): Budget {
    return this.node.cache.work;
  }

  /** Keeps a held copy from eviction until the function that it gives is called. Undefined if too much is pinned. */
  pin(copy: Held<Meta>): (() => void) | undefined {
    return this.node.cache.pin(copy as Entry<Meta>);
  }

  get map(): HomeMap {
    return this.node.map;
  }

  holds(key: string): boolean {
    return this.node.cache.table.has(key);
  }

  /** The copies of the key that this node holds, fit for use or not. */
  held(key: string): readonly Held<Meta>[] {
    return this.node.copiesOf(key) as readonly Entry<Meta>[];
  }

  /** The LOT. The walk may be paused while the table changes. */
  allHeld(): Sliced<Held<Meta>> {
    return this.node.survivors() as Sliced<Entry<Meta>>;
  }

  /** This node's part of the GOT, if its scheme keeps one, in slices. */
  tracked(): Iterable<Tracked | undefined> {
    return this.node.scheme.tracked?.() ?? [];
  }

  /** A copy from this node's memory, at once, or else from a peer's memory or the source. */
  get(key: string, query: Query, via?: Via<Meta>): LocalHit<Meta> | Promise<Found<Meta>> {
    return this.getHeld(key, query) ?? this.fetch(key, query, via);
  }

  /** The first half of `get`. */
  getHeld(key: string, query: Query): LocalHit<Meta> | undefined {
    const { node } = this;
    const entry = node.lookUp(key, query);
    if (!entry) return undefined;
    node.cache.hit(entry);
    node.scheme.onHit?.(entry);
    return amend(entry, UNCHANGED) as Found as LocalHit<Meta>;
  }

  /** The second half of `get`, which passes over any copy that is held. */
  fetch(key: string, query: Query, via?: Via<Meta>): Promise<Found<Meta>> {
    const { node } = this;
    if (!via || !('load' in via)) {
      const ask = { key, query, reader: via?.reader, whenGone: via?.whenGone };
      return load(node, ask) as Promise<Found> as Promise<Found<Meta>>;
    }
    // A function cannot travel to the home, so the request carries a ticket by which the home calls it here.
    const ticket = ++this.lastTicket;
    node.tickets.set(ticket, via.load);
    const found: Promise<Found> = load(node, { key, query, reader: node.id, ticket });
    return found.finally(() => node.tickets.delete(ticket)) as Promise<Found<Meta>>;
  }

  /** For a member that fetches only what it will keep. See `HotObjectCache.hasEarnedPlace`. */
  hasEarnedPlace(key: string, bodyBytes: number): boolean {
    return this.node.cache.hasEarnedPlace(key, bodyBytes);
  }

  /** Marks the start of a load that the caller runs by itself. It is the `basis` of what that brings. */
  beginLoad(): Basis {
    const { nowMs, purges } = this.node;
    return {
      loadedAtMs: nowMs(),
      purgeStep: purges.step,
      expiredAtMs: undefined,
      invalidatedInFlight: false,
    };
  }

  /** Gives a held copy other bytes that mean the same. Other holders drop theirs, and fetch these. */
  replace(held: Held<Meta>, content: Content<Meta>, body: Uint8Array): void {
    const { node } = this;
    const entry = held as Entry<Meta>;
    if (!entry.held || !node.survives(entry)) return;
    const { key, loadedAtMs, expiredAtMs, purgeStep, role, home, count, isPublic } = entry;
    const copy = { content, body, loadedAtMs, expiredAtMs, purgeStep };
    node.keep(key, copy, { role, home, globalCount: count, isPublic }, 'loaded');
    node.tellOutdated(key, content.version);
  }

  /** Keeps something that has been found out about a copy's bytes, if its content takes no more room for that. */
  amend(key: string, content: Content<Meta>): void {
    for (const entry of this.node.cache.table.all(key))
      if (identityOf(entry.content) === identityOf(content)) entry.amendContent(content);
  }

  /** Ends the aging period now. */
  age(): void {
    this.upkeep.age();
  }

  /** Drops the keys' copies on every node that can be reached, and keeps nothing that loads under way bring. */
  invalidate(keys: readonly string[]): Promise<void> {
    return this.node.scheme.invalidate?.(keys) ?? this.node.dropEverywhere(keys);
  }

  /** The same by telling every node, for when a home may not know of all holders. */
  invalidateEverywhere(keys: readonly string[]): Promise<void> {
    return this.node.dropEverywhere(keys);
  }

  /** Stands for every spelling of the key, on every node. */
  digestOf(key: string): number {
    return digestOfKey(this.node.naming, key);
  }

  /** Drops this node's copies of every spelling of a key that was invalidated at that time. */
  dropSpellings(digest: number, atMs: number): void {
    this.node.dropSpellings(digest, atMs);
  }

  /**
   * Has each copy's settings fingerprint judged when the copy is next touched. This takes the form of a
   * purge that covers nothing, so a hit makes no comparison but the one that it makes for purges.
   */
  onSettingsChanged(): void {
    this.purge(this.node.purges.position, {});
    this.node.settingsStep = this.node.purges.step;
  }

  /** Makes every copy on this node stale. */
  expireAll(): void {
    this.purge(this.node.purges.position, { all: true, soft: true });
    this.node.disk?.expireAll();
  }

  /**
   * Has the copies that this node holds now count as stale, because it may have missed an invalidation.
   * Those on disk, and those in memory that have not been looked at, are fresh again after `endDoubt`.
   */
  beginDoubt(): void {
    const { purges } = this.node;
    // A purge of nothing has each copy checked once at its next use, so a hit costs no more.
    this.purge(purges.position, {});
    this.node.doubt = { step: purges.step, atMs: this.node.nowMs() };
  }

  endDoubt(): void {
    this.node.doubt = undefined;
  }

  get purgePosition(): string {
    return this.node.purges.position;
  }

  /** Whether this node has lately passed that position in the purge log. */
  hasApplied(position: string): boolean {
    return typeof this.node.purges.stepOf(position) === 'number';
  }

  /**
   * Counts the copies that a recent purge covers, and gives the count so far after each slice of
   * work. The last count is marked exact if every copy was seen.
   */
  *countPurged(position: string): Generator<{ removed: number; exact: boolean }, void> {
    const { node } = this;
    const search = node.purges.searchFor(position);
    if (!search) return;
    const { purge, nameHashes, anywhere } = search;
    const walks = anywhere && this.copies <= MAX_COUNTED_COPIES;
    for (const entry of node.survivors(walks ? undefined : this.copiesNamed(nameHashes)))
      if (!entry) yield { removed: purge.removed, exact: false };
    yield { removed: purge.removed, exact: walks || !anywhere };
  }

  /** Adds the copies that are only on disk to the count, until `isLate`. */
  async countPurgedOnDisk(
    position: string,
    isLate: () => boolean,
  ): Promise<{ removed: number; exact: boolean } | undefined> {
    const { disk, purges } = this.node;
    const purge = purges.searchFor(position)?.purge;
    if (!disk || !purge) return undefined;
    const exact = disk.isReady && (await disk.purges.count(position, isLate));
    return { removed: purge.removed, exact };
  }

  /** Applies the purge log's next entry. It holds from now on, though memory is freed in the background. */
  purge(position: string, purge: Purge): void {
    this.node.purges.apply(position, purge, this.node.nowMs());
  }

  /** Gives a way to ask later whether the key has been purged since now. */
  watchForPurge(key: string): (tags: readonly string[] | undefined) => boolean {
    const { purges } = this.node;
    const { step } = purges;
    return (tags) => purges.since(step, key, tags) !== undefined;
  }

  /** Takes up the purge log at a position that cannot be reached by replay, which empties the cache. */
  resetPurges(position: string): void {
    this.node.purges.reset(position);
    this.node.disk?.purges.clear();
  }

  /** For a node that has left the map. Gives how many copies were sent to their new homes. */
  handOver(withinMs: number): Promise<number> {
    return handOver(this.node, withinMs);
  }

  /** Answers a peer. Never rejects. */
  serve(from: NodeId, message: Message): Message | Promise<Message> {
    return servePeer(this.node, from, message);
  }

  useMap(map: HomeMapData): void {
    this.node.useMap(new HomeMap(map));
    this.node.scheme.onMapChanged?.();
    this.upkeep.restartSweep();
  }

  /** Names the members that hold copies without being in the map. */
  useFronts(fronts: readonly NodeId[]): void {
    const departed = this.node.fronts.some((id) => !fronts.includes(id));
    this.node.fronts = fronts;
    if (departed) this.node.scheme.onFrontLeft?.();
  }

  /** Empties this node's cache if the scheme is another, since that one would not know the copies. */
  useScheme(name: SchemeName): void {
    if (name === this.schemeName) return;
    const { node } = this;
    this.schemeName = name;
    for (const entry of node.cache.table.entries()) node.cache.drop(entry, 'removed');
    node.cache.chargeSchemeTables(0);
    node.cache.setPublicShare(0);
    node.scheme = createScheme(name, node);
    node.scheme.onMapChanged?.();
  }

  tune(tuning: Tuning): void {
    if (tuning.policy !== this.node.tuning.policy || tuning.favour !== this.node.tuning.favour) {
      this.node.cache.usePolicy(this.node.policyOf(tuning));
      this.upkeep.rerank();
    }
    this.node.tuning = tuning;
  }

  /** Does a bounded slice of background work: reports, aging and expiry. */
  tick(sweptRows = SLICE_ROWS): void {
    this.upkeep.tick(sweptRows);
  }

  private *copiesNamed(nameHashes: Iterable<number>): Generator<Entry, void> {
    for (const hash of nameHashes) yield* this.node.cache.table.named(hash);
  }
}
