import {
  isRunning,
  withPeerSpan,
  type ClusterView,
  type InspectedRequest,
  type NodeInspection,
  type NodeView,
} from '@covey/cluster';

import type { Message } from '@covey/object-space';
import { withOtherwise } from '@covey/rules';
import type { Readings, SiteFigures } from '@covey/telemetry';
import { BlockService } from '../blocks/block-service.ts';
import { Transfers } from '../blocks/transfers.ts';
import type { CacheContext, Context, Parts, Role, Step } from '../context.ts';
import { InterimResponses } from '../fetch/interim-responses.ts';
import { HttpLoader } from '../fetch/http-loader.ts';
import { LentPlaces } from '../fetch/lent-places.ts';
import { SiteSources, type SourceAccess } from '../fetch/site-sources.ts';
import { SourceFetcher } from '../fetch/source-fetcher.ts';

import { SiteTallies } from '../log/site-tallies.ts';
import { HitForPass } from '../lookup/hit-for-pass.ts';
import { NodeCache, type CacheCheck } from '../lookup/node-cache.ts';
import { inspect } from '../reports/inspect.ts';
import { reportOnTables } from '../reports/tables.ts';
import { redirectToHome } from '../route/home-redirect.ts';
import { Compressor } from '../store/compressed-copy.ts';
import { NodeStore } from '../store/node-store.ts';
import { Recompressor } from '../store/recompressor.ts';
import { MemberCache, type MemberOptions } from './member-cache.ts';

export interface NodeOptions extends MemberOptions, SourceAccess {
  readonly checkCache: CacheCheck;
  readonly redirectAbove?: number | undefined;
}

/** The parts that make the pipeline a node's: it holds a share of the cache, and reads the sources. */
export class NodeRole implements Role {
  readonly cache: MemberCache;
  readonly blocks: BlockService;
  private readonly sources: SiteSources;
  private readonly lentPlaces: LentPlaces;
  private readonly recompressor: Recompressor;
  private readonly transfers: Transfers;
  private readonly interims: InterimResponses;
  private readonly hitForPass = new HitForPass();
  private readonly memory: NodeCache;
  private readonly fetcher: SourceFetcher;
  private readonly storing: NodeStore;
  private otherNodes: readonly NodeView[] = [];
  private incarnation: string | undefined;
  private blockBytes = 0;

  constructor(private readonly options: NodeOptions) {
    const { id, environment, log } = options;
    const invalidate = (keys: readonly string[]) => this.cache.invalidations.invalidate(keys);
    this.interims = new InterimResponses(id, environment.transport);
    const tallies = new SiteTallies();
    this.sources = new SiteSources(options, tallies, (keys) => void invalidate(keys));
    this.cache = new MemberCache(
      options,
      tallies,
      { text: options.hooks?.originHookText, isRequired: true },
      ({ sites, fitter, fingerprints }) =>
        new HttpLoader(sites, fitter, fingerprints, {
          nodeId: id,
          sources: this.sources,
          interims: this.interims,
          fingerprintOf: (site, key) => fingerprints.of(site, key),
          transfers: () => this.transfers,
          incarnation: () => this.incarnation,
          nowMs: () => environment.nowMs(),
          blockBytes: () => this.blockBytes,
          ownerOf: (key) => this.cache.space.map.ownerOf(key),
        }),
    );
    const { space, sites } = this.cache;
    this.lentPlaces = new LentPlaces(sites, this.sources);
    this.recompressor = new Recompressor(space, environment, log);
    this.transfers = new Transfers(space, this.sources, log);
    this.blocks = new BlockService(id, space, sites, this.transfers, environment.transport);
    this.memory = new NodeCache(options.checkCache, this.hitForPass);
    this.fetcher = new SourceFetcher(this.sources, this.hitForPass, this.interims);
    this.storing = new NodeStore(this.hitForPass, new Compressor(this.blocks), invalidate);
  }

  intercept(context: Context): void {
    const { redirectAbove } = this.options;
    if (redirectAbove !== undefined) redirectToHome(context, redirectAbove, this.otherNodes);
  }

  lookup(context: CacheContext): Step {
    return this.memory.lookup(context);
  }

  fetch(context: Context): Step {
    return this.fetcher.fetch(context);
  }

  store(context: Context): Step {
    return this.storing.store(context);
  }

  use(view: ClusterView): void {
    const { settings, nodes, dispatchers } = view;
    const { id } = this.options;
    this.incarnation = nodes.find((node) => node.id === id)?.incarnation;
    this.otherNodes = nodes.filter((node) => node.id !== id);
    this.blockBytes = settings.blockBytes;
    this.blocks.cooperates = settings.scheme !== 'alone';
    const fronts = dispatchers.filter((each) => isRunning(each) && each.memoryBytes > 0);
    this.cache.space.useFronts(fronts.map((front) => front.id));
    this.cache.use(view);
    this.sources.use(this.cache.sites.at(undefined).flatMap(withOtherwise), settings.blockBytes);
  }

  /** Answers another member. A node that cannot vouch for its cache only takes note of invalidations. */
  serve(from: string, message: Message): Message | Promise<Message> {
    const { cache, options } = this;
    const taken =
      cache.invalidations.serve(from, message) ??
      this.interims.serve(message) ??
      this.lentPlaces.serve(from, message, options.environment.nowMs());
    if (taken) return taken;
    const verdict = options.checkCache();
    // A node that was frozen catches up first, or it would hand its peers the copies that it is about to drop.
    if (verdict instanceof Promise) return verdict.then(() => this.serve(from, message));
    if (verdict === 'bypass') return { type: 'absent' };
    if (message.type === 'table')
      return reportOnTables(cache.space, message, options.environment.nowMs());

    return (
      this.blocks.serve(message) ??
      withPeerSpan(options.tracer, 'server', from, message, this.serveCache)
    );
  }

  inspect(parts: Parts, request: InspectedRequest): Promise<NodeInspection> {
    return inspect(parts, request, { hitForPass: this.hitForPass, fitter: this.cache.fitter });
  }

  tick(): void {
    this.cache.space.tick();
    this.cache.invalidations.tick();
    this.lentPlaces.tick(this.options.environment.nowMs());
    this.recompressor.tick();
  }

  read(): Readings {
    return {
      ...this.cache.read(),
      ...this.sources.read(),
      workBytes: this.cache.space.work.usedBytes,
    };
  }

  figures(): SiteFigures {
    return { sites: this.cache.tallies.read(), origins: this.sources.readOrigins() };
  }

  close(): Promise<void> {
    this.transfers.close();
    return this.sources.close();
  }

  private readonly serveCache = (from: string, message: Message) => this.cache.serve(from, message);
}
