import { createPolicy, type Policy } from '@covey/replacement';
import { HomeMap, type NodeId } from '@covey/tables';
import { amend, type Arrival, type Ask, type Provenance } from './arrival.ts';
import { Costs } from './costs.ts';
import type { DiskTier } from './disk/disk-tier.ts';
import { FormerDisks } from './disk/former-disks.ts';
import type { Entry, Placement } from './entry.ts';
import { PeerFailure, type Environment, type Tuning } from './environment.ts';
import { Collapsing, type CollapsingOwner } from './collapsing.ts';
import { FormerHomes } from './former-homes.ts';
import { HotObjectCache, type Capacity } from './hot-object-cache.ts';
import { InvalidatedKeys } from './invalidated-keys.ts';
import { homeOfKey, isPartKey } from './keys.ts';
import {
  ABANDONED,
  JSON_CODEC,
  LoadError,
  type Basis,
  type Content,
  type Copy,
  type Dated,
  type Loaded,
  type Loader,
  type SettingsVerdict,
} from './loader.ts';
import { LocalObjectTable } from './local-object-table.ts';
import { digestOfKey, LITERAL_NAMING, nameHashIn, type Naming } from './naming.ts';
import { Peers, unlessPeerFailure } from './peers.ts';
import { Purges } from './purges.ts';
import type { Scheme } from './scheme.ts';
import { SLICE_ROWS, type Sliced } from './sweep.ts';

/** After this many homes have failed, a node reads the source itself. */
const MAX_HOMES = 2;
/** A copy from a peer seems younger than it is, by the time that it took to arrive. */
const TRANSIT_MS = 2500;
const NONE: readonly never[] = [];

/** One node, as schemes see it: its memory and disk, its peers and its way to the source. */
export class SpaceNode implements CollapsingOwner {
  readonly cache: HotObjectCache;
  readonly peers = new Peers(this);
  readonly purges: Purges;
  /** For the hashes of its tables. */
  readonly seed: number;
  readonly costs = new Costs();
  map: HomeMap;
  /** The front caches: holders that are never a home, and that no node asks for a copy. */
  fronts: readonly NodeId[] = [];
  scheme!: Scheme;
  disk: DiskTier | undefined;
  /** The purge step at which the settings last changed. */
  settingsStep = 0;
  /** Set while this node may have missed an invalidation. The copies that it had by then count as stale. */
  doubt: { readonly step: number; readonly atMs: number } | undefined;
  onEvicted: ((key: string) => void) | undefined;
  /** The loads that this node's own callers have handed in, while they wait. */
  readonly tickets = new Map<number, () => Promise<Loaded>>();
  /**
   * Requests to peers and reads of the source are collapsed apart. A peer's request waits only for the
   * source, so two nodes that each take the other for the home cannot wait for each other.
   */
  private readonly asking = new Collapsing(this);
  private readonly loading = new Collapsing(this);
  private readonly invalidated: InvalidatedKeys;
  private readonly formerHomes = new FormerHomes(this);
  private readonly formerDisks = new FormerDisks(this);

  constructor(
    readonly id: NodeId,
    capacity: Capacity,
    public tuning: Tuning,
    readonly loader: Loader,
    readonly environment: Environment,
    readonly naming: Naming = LITERAL_NAMING,
    purgeTableBytes?: number,
  ) {
    this.purges = new Purges(naming, purgeTableBytes);
    this.invalidated = new InvalidatedKeys(naming, environment);
    this.seed = (environment.random() * 2 ** 32) | 0;
    this.map = new HomeMap({ epoch: 0, nodes: [{ id, weight: 1 }], partitions: [] });
    this.cache = new HotObjectCache(
      new LocalObjectTable(id, loader.codec ?? JSON_CODEC, naming, this.seed),
      capacity,
      this.policyOf(tuning),
      () => environment.nowMs(),
      (entry, reason) => {
        if (reason === 'evicted') {
          this.onEvicted?.(entry.key);
          this.disk?.keepIfPopular(entry);
        }
        this.scheme.onDropped?.(entry, reason);
      },
    );
  }

  nowMs(): number {
    return this.environment.nowMs();
  }

  policyOf({ policy, favour }: Tuning): Policy {
    return createPolicy(policy, {
      favour,
      sourceOverPeer: () => this.costs.sourceOverPeer,
      period: () => this.cache.period,
      random: () => this.environment.random(),
    });
  }

  useMap(map: HomeMap): void {
    this.formerHomes.note(this.map);
    this.map = map;
    this.formerDisks.onMapChanged();
  }

  homeOf(key: string, except?: readonly NodeId[]): NodeId {
    return homeOfKey(this.map, key, except) ?? this.id;
  }

  /** The held copy that fits the query best. */
  lookUp(key: string, query: unknown): Entry | undefined {
    let best: Entry | undefined;
    let bestFit = 0;
    for (let entry = this.cache.table.first(key), next; entry; entry = next) {
      next = this.cache.table.next(entry);
      const fit = this.survives(entry) ? this.loader.fit(entry, query, this.nowMs()) : 0;
      if (fit > bestFit) {
        best = entry;
        bestFit = fit;
      }
    }
    return best;
  }

  copiesOf(key: string): readonly Entry[] {
    return this.cache.table.has(key)
      ? this.cache.table.all(key).filter((entry) => this.survives(entry))
      : NONE;
  }

  known(key: string): Content | undefined {
    return this.cache.table.first(key)?.content;
  }

  /** Carries out the purges that a held copy has not met yet, and gives whether it is still held. */
  survives(entry: Entry): boolean {
    if (entry.purgeStep === this.purges.step) return true;
    const predatesSettings = entry.purgeStep < this.settingsStep;
    if (
      predatesSettings &&
      this.judgeSettings(entry.key, entry.content, entry.loadedAtMs) !== 'current'
    ) {
      this.cache.drop(entry, 'removed');
      return false;
    }
    const { tags, meta } = entry.content;
    const purge = this.purges.since(entry.purgeStep, entry.key, tags, meta);
    if (this.isInDoubt(entry)) entry.expiredAtMs ??= this.doubt!.atMs;
    entry.purgeStep = this.purges.step;
    if (purge && !isPartKey(entry.key)) purge.removed++;
    if (purge) this.disk?.onPurged(entry, purge.soft);
    if (purge?.soft) entry.expiredAtMs ??= purge.atMs;
    else if (purge) this.cache.drop(entry, 'removed');
    return entry.held;
  }

  judgeSettings(key: string, { edition }: Content, loadedAtMs?: number): SettingsVerdict {
    return this.loader.judgeFingerprint?.(key, edition, loadedAtMs) ?? 'current';
  }

  /** A block's key names its version, so only its head can be out of date. */
  isInDoubt({ key, purgeStep }: Entry): boolean {
    return this.doubt !== undefined && purgeStep < this.doubt.step && !isPartKey(key);
  }

  /** The slices count the copies that purges remove too, since those may be all of them. */
  *survivors(entries: Iterable<Entry> = this.cache.table.entries()): Sliced<Entry> {
    let seen = 0;
    let isSpent = this.purges.effort.beginSlice();
    for (const entry of entries) {
      if (entry.held && this.survives(entry)) yield entry;
      if (++seen % SLICE_ROWS !== 0 && !isSpent()) continue;
      yield undefined;
      isSpent = this.purges.effort.beginSlice();
    }
  }

  /** The guard against a fetch that began before a purge or a change of settings, and ends after it. */
  isPurged(key: string, { content, purgeStep }: Pick<Dated, 'content' | 'purgeStep'>): boolean {
    if (this.judgeSettings(key, content) === 'outdated') return true;
    return this.purges.since(purgeStep, key, content.tags, content.meta) !== undefined;
  }

  /** Whether a copy of the key is held or on its way here. */
  holdsOrAwaits(key: string): boolean {
    return this.cache.table.has(key) || this.asking.has(key);
  }

  endUnreadFetches(nowMs: number): void {
    this.asking.tick(nowMs);
    this.loading.tick(nowMs);
  }

  isLoading(key: string): boolean {
    return this.loading.has(key);
  }

  /** Gives whether the copy is kept in memory. A home's master copy goes to its disk in any case. */
  keep(key: string, copy: Copy, placement: Placement, provenance: Provenance = 'peer'): boolean {
    const current = this.isCurrent(key, copy);
    const entry = current ? this.cache.admit(key, copy, placement) : undefined;
    if (current && placement.role === 'master' && placement.home === this.id)
      this.disk?.keep(key, copy, provenance, placement.globalCount === 1);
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
    this.defeatFetches(key);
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
    for (const holder of this.scheme.holdersOf?.(key) ?? NONE)
      void this.peers.tell(holder, { type: 'outdated', key, version });
  }

  /** Invalidation for a scheme in which no node knows who holds what. */
  async dropEverywhere(keys: readonly string[]): Promise<void> {
    for (const key of keys) this.drop(key);
    const others = [...this.peers.ids, ...this.fronts];
    await Promise.all(others.map((peer) => this.peers.tell(peer, { type: 'drop', keys })));
  }

  /** Whether a copy loaded at that time comes from a node that had not heard of an invalidation. */
  predatesInvalidation(key: string, loadedAtMs: number): boolean {
    return loadedAtMs < (this.invalidated.atMs(key) ?? -Infinity);
  }

  /** Collapses this node's concurrent requests to its peers for one object. */
  askOnce(ask: Ask, fetch: () => Promise<Arrival>): Promise<Arrival> {
    this.defeatOutdatedFetches(ask.key);
    return this.asking.share(ask, fetch);
  }

  /**
   * Reads the disk or else the source, once for all concurrent callers, and keeps the copy where `place`
   * says. A node that loads `asHome` first asks the key's former homes, which never load for it.
   */
  load(
    ask: Ask,
    place: (content: Content) => Placement | undefined,
    { asHome = false } = {},
  ): Promise<Arrival> {
    const { key, ticket } = ask;
    this.defeatOutdatedFetches(key);
    return this.loading.share(ask, async () => {
      const { disk } = this;
      const onDisk = disk?.mayHold(key) ? await disk.find(ask) : undefined;
      const former = asHome ? this.formerHomes.of(key) : NONE;
      const isNewHere =
        asHome &&
        disk &&
        ticket === undefined &&
        !onDisk?.stale.length &&
        !this.cache.table.has(key);
      const arrival =
        onDisk?.arrival ||
        (former.length > 0 && (await this.peers.peekInTurn(former, ask))) ||
        (isNewHere && this.homeOf(key) === this.id && (await this.formerDisks.find(ask))) ||
        (await this.read(ask, onDisk?.stale));
      if (arrival.provenance === 'unshared') return arrival;
      return amend(arrival, { placement: place(arrival.content) });
    });
  }

  beginLoad(): Basis {
    return {
      loadedAtMs: this.nowMs(),
      purgeStep: this.purges.step,
      expiredAtMs: undefined,
      invalidatedInFlight: false,
    };
  }

  /** Reads the source on this very node. `onDisk` are stale copies that the source may vouch for. */
  async readHere(
    { key, query, reader, ticket }: Ask,
    onDisk: readonly Copy[] = NONE,
  ): Promise<Arrival> {
    const start = this.beginLoad();
    const load = reader === this.id && ticket !== undefined ? this.tickets.get(ticket) : undefined;
    if (ticket !== undefined && !load)
      throw new LoadError(`${reader} left before its load was run`, ABANDONED);
    const good = onDisk.filter((copy) => this.isCurrent(key, copy));
    const { kind, content, body, outdates, basis } = await (load?.() ??
      this.loader.load(key, query, [...this.copiesOf(key), ...good]));
    if (kind === 'loaded' && !load) this.costs.note('source', this.nowMs() - start.loadedAtMs);
    if (outdates !== undefined && (outdates !== content.version || kind === 'unshared')) {
      this.dropCopies(key, outdates);
      this.tellOutdated(key, outdates);
    }
    const { loadedAtMs, purgeStep, expiredAtMs } = basis ?? start;
    const invalidatedInFlight =
      !!basis && (basis.invalidatedInFlight || this.predatesInvalidation(key, loadedAtMs));
    return amend(
      { content, loadedAtMs, purgeStep, expiredAtMs, body },
      {
        provenance: kind,
        stored: false,
        invalidatedInFlight,
        fromDisk: good.some((copy) => copy.body === body),
      },
    );
  }

  /** Runs `attempt` with the key's home, then with the next as each fails, and at last with this node. */
  withHome<Result>(key: string, attempt: (home: NodeId) => Promise<Result>): Promise<Result> {
    return this.withFirstUp((failed) => this.homeOf(key, failed), attempt);
  }

  async withFirstUp<Result>(
    next: (failed?: readonly NodeId[]) => NodeId,
    attempt: (node: NodeId) => Promise<Result>,
  ): Promise<Result> {
    let failed: NodeId[] | undefined;
    for (;;) {
      const home = failed?.length === MAX_HOMES ? this.id : next(failed);
      try {
        return await attempt(home);
      } catch (error) {
        if (failed?.length === MAX_HOMES || !(error instanceof PeerFailure)) throw error;
        (failed ??= []).push(home);
      }
    }
  }

  /** Whether no purge or invalidation has come since the copy was loaded. */
  private isCurrent(key: string, copy: Copy): boolean {
    return !this.predatesInvalidation(key, copy.loadedAtMs) && !this.isPurged(key, copy);
  }

  /** A digest does not lead to the fetches under way, so they are checked before anyone joins one. */
  private defeatOutdatedFetches(key: string): void {
    if (this.invalidated.takeNews(key)) this.defeatFetches(key);
  }

  private defeatFetches(key: string): void {
    this.asking.defeat(key);
    this.loading.defeat(key);
  }

  /** Content in a partition is read by the node whose disk it is on, while that node answers. */
  private read(ask: Ask, onDisk: readonly Copy[] | undefined): Promise<Arrival> {
    const reader = ask.reader ?? this.map.ownerOf(ask.key) ?? this.id;
    if (reader === this.id) return this.readHere(ask, onDisk);
    return this.peers.requestCopy(reader, 'read', ask).catch((error: unknown) => {
      unlessPeerFailure(error);
      return this.readHere(ask, onDisk);
    });
  }
}
