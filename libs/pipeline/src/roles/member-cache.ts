import {
  countRemoved,
  Invalidations,
  liveIncarnations,
  type ClusterView,
  type LoggedPurge,
} from '@covey/cluster';
import { defaultClusterSettings } from '@covey/config';
import {
  ObjectSpace,
  type Capacity,
  type Disk,
  type Environment,
  type Loader,
  type Message,
} from '@covey/object-space';
import {
  HttpNaming,
  loadRegexEngine,
  narrowedPurgeOf,
  purgeOf,
  SettingsFingerprints,
  siteNameIn,
  Sites,
  type HookUse,
} from '@covey/rules';
import type { Readings } from '@covey/telemetry';
import type { HttpSpace } from '../context.ts';
import type { SiteTallies } from '../log/site-tallies.ts';
import { CopyFitter } from '../lookup/copy-fitter.ts';
import type { Query } from '../query.ts';
import type { Meta } from '../stored-head.ts';

/** The share of a member's memory that its table of applied purges may take on top. */
const PURGE_TABLE_SHARE = 1 / 64;

export interface MemberOptions {
  readonly id: string;
  readonly capacity: Capacity;
  readonly environment: Environment;
  readonly disk?: Disk | undefined;
}

/** What a node and a dispatcher have alike: the sites, a share of the object space, and its purges. */
export class MemberCache {
  readonly sites = new Sites();
  readonly fitter = new CopyFitter(this.sites, (incarnation) => this.liveNodes.has(incarnation));
  readonly fingerprints: SettingsFingerprints;
  readonly space: HttpSpace;
  readonly invalidations: Invalidations;
  private liveNodes: ReadonlySet<string> = new Set();

  constructor(
    readonly options: MemberOptions,
    readonly tallies: SiteTallies,
    hook: HookUse,
    loaderFor: (
      parts: Pick<MemberCache, 'sites' | 'fitter' | 'fingerprints'>,
    ) => Loader<Query, Meta>,
  ) {
    const { id, capacity, environment, disk } = options;
    this.fingerprints = new SettingsFingerprints(this.sites, hook);
    const defaults = defaultClusterSettings('/');
    this.space = new ObjectSpace({
      id,
      capacity,
      environment,
      disk,
      scheme: defaults.scheme,
      tuning: defaults,
      loader: loaderFor(this),
      naming: new HttpNaming(this.sites),
      onEvicted: (key) => tallies.of(siteNameIn(key)).evictions++,
      purgeTableBytes: capacity.memoryBytes * PURGE_TABLE_SHARE,
    });
    this.invalidations = new Invalidations(id, this.space, environment);
  }

  use(view: ClusterView): void {
    const { settings, homeMap, nodes } = view;
    this.liveNodes = liveIncarnations(nodes);
    this.invalidations.use(view);
    this.sites.use(settings.sites);
    if (this.fingerprints.update()) this.space.onSettingsChanged();
    this.tallies.use(settings.sites.map(({ name }) => name));
    this.space.useScheme(settings.scheme);
    this.space.tune(settings);
    if (homeMap.epoch !== this.space.map.epoch) this.space.useMap(homeMap);
  }

  /** If the engine cannot be loaded, `purge` removes more than was asked, so that is no failure. */
  prepareFor(purges: readonly LoggedPurge[]): Promise<void> | undefined {
    const hasPatterns = purges.some(({ narrowed }) => narrowed?.patterns.length);
    return hasPatterns ? loadRegexEngine().catch(() => undefined) : undefined;
  }

  /** With no request, the cache is emptied. */
  purge({ position, request, site, narrowed }: LoggedPurge): void {
    const { space, sites } = this;
    if (!request) space.resetPurges(position);
    else if (narrowed) space.purge(position, narrowedPurgeOf(request, narrowed, sites));
    else space.purge(position, purgeOf(request, sites, site));
  }

  /** Answers another member. */
  serve(from: string, message: Message): Message | Promise<Message> {
    if (message.type === 'count-removed') return countRemoved(this.space, message);
    return this.invalidations.serve(from, message) ?? this.space.serve(from, message);
  }

  read(): Readings {
    const { usedBytes, copies } = this.space;
    return { usedBytes, copies, memoryBytes: this.options.capacity.memoryBytes };
  }
}
