import {
  countRemoved,
  Invalidations,
  liveIncarnations,
  type ClusterView,
  type LoggedPurge,
} from '@covey/cluster';
import { defaultClusterSettings } from '@covey/config';
import { blockContent, CopyFitter, type HttpSpace, type Meta, type Query } from '@covey/copies';
import { BlockService } from '@covey/large-objects';
import {
  ABANDONED,
  LoadError,
  ObjectSpace,
  type Capacity,
  type Copy,
  type Demand,
  type Disk,
  type Environment,
  type Loaded,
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
  withOrigins,
  type Site,
} from '@covey/rules';
import { OtherHosts, SourceFailure } from '@covey/sources';
import type { Readings, SiteFigures } from '@covey/telemetry';
import { InterimResponses } from '../fetch/interim-responses.ts';
import { loadResponse, type Reader } from '../fetch/load-response.ts';
import { SiteSources, type SourceAccess } from '../fetch/site-sources.ts';
import { SiteTallies } from '../log/site-tallies.ts';

/** The share of a member's memory that its table of applied purges may take on top. */
const PURGE_TABLE_SHARE = 1 / 64;
const SERVICE_TIMEOUTS = { connectTimeoutMs: 2000, responseTimeoutMs: 5000, bodyTimeoutMs: 5000 };

export interface MemberOptions extends SourceAccess {
  readonly id: string;
  readonly capacity: Capacity;
  readonly environment: Environment;
  readonly disk?: Disk | undefined;
}

/** What a node and a dispatcher have alike: the sites and their sources, a share of the object space, and its purges. */
export class MemberCache implements Reader {
  readonly id: string;
  readonly sites = new Sites();
  readonly tallies = new SiteTallies();
  readonly fingerprints: SettingsFingerprints;
  readonly fitter: CopyFitter;
  readonly space: HttpSpace;
  readonly sources: SiteSources;
  /** Reaches the services that `authorize` names. */
  readonly services = new OtherHosts(SERVICE_TIMEOUTS);
  readonly interims: InterimResponses;
  readonly invalidations: Invalidations;
  readonly blocks: BlockService | undefined;
  incarnation: string | undefined;
  blockBytes = 0;

  constructor(
    readonly options: MemberOptions,
    role: 'node' | 'dispatcher',
  ) {
    const { id, capacity, environment, disk, hooks, log } = options;
    const { sites, tallies } = this;
    const isNode = role === 'node';
    const defaults = defaultClusterSettings('/');
    this.id = id;
    this.fingerprints = new SettingsFingerprints(sites, {
      text: hooks?.originHookText,
      isRequired: isNode,
    });
    this.fitter = new CopyFitter(sites, this.fingerprints, environment, this.load);
    this.space = new ObjectSpace({
      id,
      capacity,
      environment,
      disk,
      scheme: defaults.scheme,
      tuning: defaults,
      loader: this.fitter,
      naming: new HttpNaming(sites),
      onEvicted: (key) => tallies.of(siteNameIn(key)).evictions++,
      purgeTableBytes: capacity.memoryBytes * PURGE_TABLE_SHARE,
    });
    this.invalidations = new Invalidations(id, this.space, environment, disk);
    this.sources = new SiteSources(
      options,
      tallies,
      (keys) => void this.invalidations.invalidate(keys),
    );
    this.interims = new InterimResponses(id, environment.transport);
    if (isNode)
      this.blocks = new BlockService(
        id,
        this.space,
        sites,
        this.sources,
        environment.transport,
        log,
      );
  }

  nowMs(): number {
    return this.options.environment.nowMs();
  }

  /** `reads` says which sites' sources this member reads. */
  use(view: ClusterView, reads: (site: Site) => boolean): void {
    const { settings, homeMap, nodes, services } = view;
    this.incarnation = nodes.find(({ id }) => id === this.id)?.incarnation;
    this.blockBytes = settings.blockBytes;
    this.fitter.liveWatchers = liveIncarnations([...nodes, ...services]);
    this.invalidations.use(view);
    this.sites.use(settings.sites);
    if (this.fingerprints.update(this.nowMs())) this.space.onSettingsChanged();
    this.tallies.use(settings.sites.map(({ name }) => name));
    this.space.useScheme(settings.scheme);
    this.space.tune(settings);
    if (homeMap.epoch !== this.space.map.epoch) this.space.useMap(homeMap);
    this.sources.use(
      this.sites.at(undefined).flatMap(withOrigins).filter(reads),
      settings.blockBytes,
    );
  }

  tick(): void {
    this.space.tick();
    this.invalidations.tick();
    this.sources.tick(this.nowMs());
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

  figures(): SiteFigures {
    return { sites: this.tallies.read(), origins: this.sources.readOrigins() };
  }

  close(): Promise<void> {
    this.blocks?.transfers.close();
    this.services.close();
    return this.sources.close();
  }

  /** What the object space calls when no node has a copy. */
  private readonly load = async (
    key: string,
    query: Query,
    held: readonly Copy<Meta>[],
    demand: Demand,
  ): Promise<Loaded<Meta>> => {
    const { want, demands } = query;
    const { blocks } = this;
    const site = this.sites.named(query.site);
    if (!blocks) throw new LoadError('no home answers', 'not-cached');
    if (!site)
      throw new LoadError(`node ${this.id} does not know the site ${query.site}`, 'unavailable');
    if (want.kind === 'stand-in' || demands.onlyIfCached)
      throw new LoadError('nothing is cached', 'not-cached');
    try {
      if (want.kind !== 'block')
        return await loadResponse(this, { site, key, query }, held, { demand });
      const body = await blocks.load(site, key, query, want);
      return {
        kind: 'loaded',
        content: blockContent(want.tags, this.fingerprints.of(site, key)),
        body,
      };
    } catch (error) {
      if (!(error instanceof SourceFailure)) throw error;
      throw new LoadError(error.message, error.code === 'unwanted' ? ABANDONED : error.code);
    }
  };
}
