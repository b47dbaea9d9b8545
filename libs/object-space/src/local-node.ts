import { createPolicy, type Policy } from '@covey/replacement';
import { HomeMap, type NodeId } from '@covey/tables';
import { Costs } from './costs.ts';
import type { Entry } from './entry.ts';
import type { Environment, Tuning } from './environment.ts';
import { HotObjectCache, type Capacity, type DropReason } from './hot-object-cache.ts';
import { InvalidatedKeys } from './invalidated-keys.ts';
import { homeOfKey, isPartKey } from './keys.ts';
import {
  JSON_CODEC,
  type Content,
  type Dated,
  type Loader,
  type SettingsVerdict,
} from './loader.ts';
import { LocalObjectTable } from './local-object-table.ts';
import { LITERAL_NAMING, type Naming } from './naming.ts';
import { Purges } from './purges.ts';
import { SLICE_ROWS, type Sliced } from './sweep.ts';

export interface NodeOptions<Query = unknown, Meta = unknown> {
  readonly id: NodeId;
  readonly capacity: Capacity;
  readonly tuning: Tuning;
  readonly loader: Loader<Query, Meta>;
  readonly environment: Environment;
  /** By default, a purge must spell a key as it is. */
  readonly naming?: Naming;
  /** For the table of applied purges, which gets at least 4 MiB. */
  readonly purgeTableBytes?: number;
}

/** What a node knows without asking anyone: the map, the copies in its memory, and which copies are out of date. */
export abstract class LocalNode {
  readonly id: NodeId;
  readonly loader: Loader;
  readonly environment: Environment;
  readonly naming: Naming;
  readonly nowMs: () => number;
  readonly cache: HotObjectCache;
  readonly purges: Purges;
  /** For the hashes of its tables. */
  readonly seed: number;
  readonly costs = new Costs();
  tuning: Tuning;
  map: HomeMap;
  /** The purge step at which the settings last changed. */
  settingsStep = 0;
  /** Set while this node may have missed an invalidation. The copies that it had by then count as stale. */
  doubt: { readonly step: number; readonly atMs: number } | undefined;
  protected readonly invalidated: InvalidatedKeys;

  constructor(options: NodeOptions) {
    const { id, tuning, loader, environment, naming = LITERAL_NAMING } = options;
    this.id = id;
    this.tuning = tuning;
    this.loader = loader;
    this.environment = environment;
    this.naming = naming;
    this.nowMs = environment.nowMs.bind(environment);
    this.purges = new Purges(naming, options.purgeTableBytes);
    this.invalidated = new InvalidatedKeys(naming, environment);
    this.seed = (environment.random() * 2 ** 32) | 0;
    this.map = new HomeMap({ epoch: 0, nodes: [{ id, weight: 1 }], partitions: [] });
    this.cache = new HotObjectCache(
      new LocalObjectTable(id, loader.codec ?? JSON_CODEC, naming, this.seed),
      options.capacity,
      this.policyOf(tuning),
      this.nowMs,
      (entry, reason) => this.onDropped(entry, reason),
    );
  }

  policyOf({ policy, favour }: Tuning): Policy {
    return createPolicy(policy, {
      favour,
      sourceOverPeer: () => this.costs.sourceOverPeer,
      period: () => this.cache.period,
      random: () => this.environment.random(),
    });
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

  /** The held copies of the key that no purge has removed, whether they are fresh or not. */
  copiesOf(key: string): Entry[] {
    const copies = this.cache.table.all(key);
    return copies.length === 0 ? copies : copies.filter((entry) => this.survives(entry));
  }

  /** The content of any held copy of the key, which tells how its variants differ. */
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
    if (purge) this.onPurged(entry, purge.soft);
    if (purge?.soft) entry.expiredAtMs ??= purge.atMs;
    else if (purge) this.cache.drop(entry, 'removed');
    return entry.held;
  }

  judgeSettings(
    key: string,
    { edition: fingerprint }: Content,
    loadedAtMs?: number,
  ): SettingsVerdict {
    return this.loader.judgeFingerprint?.(key, fingerprint, loadedAtMs) ?? 'current';
  }

  /** Whether a missed invalidation could cover the copy. None covers a block, because its key names its version. */
  isInDoubt({ key, purgeStep }: Entry): boolean {
    return this.doubt !== undefined && purgeStep < this.doubt.step && !isPartKey(key);
  }

  /** Walks the copies that outlive every purge. Removed copies also count towards a slice, since a purge may remove them all. */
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

  /** Whether a purge or a change of settings has outdated a copy since its `purgeStep`, for instance while it was being fetched. */
  isPurged(key: string, { content, purgeStep }: Pick<Dated, 'content' | 'purgeStep'>): boolean {
    if (this.judgeSettings(key, content) === 'outdated') return true;
    return this.purges.since(purgeStep, key, content.tags, content.meta) !== undefined;
  }

  /** Whether the key was invalidated after that time. A peer that missed the invalidation may still offer such a copy. */
  predatesInvalidation(key: string, loadedAtMs: number): boolean {
    return loadedAtMs < (this.invalidated.atMs(key) ?? -Infinity);
  }

  /** Whether no purge or invalidation has come since the copy was loaded. */
  isCurrent(key: string, copy: Dated): boolean {
    return !this.predatesInvalidation(key, copy.loadedAtMs) && !this.isPurged(key, copy);
  }

  protected abstract onDropped(entry: Entry, reason: DropReason): void;

  protected abstract onPurged(entry: Entry, isSoft: boolean): void;
}
