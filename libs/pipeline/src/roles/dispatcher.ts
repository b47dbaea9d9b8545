import type { ClusterView } from '@covey/cluster';
import { LoadError } from '@covey/object-space';
import type { Readings, SiteFigures } from '@covey/telemetry';
import type { CacheContext, Context, Role, Step } from '../context.ts';
import { DirectFetcher } from '../fetch/direct-fetcher.ts';
import { SiteSources, type SourceAccess } from '../fetch/site-sources.ts';
import { SiteTallies } from '../log/site-tallies.ts';
import { FrontCache } from '../lookup/front-cache.ts';
import { invalidateChanged, type Invalidate } from '../store/invalidate-changed.ts';
import { HTTP_CODEC } from '../store/content-codec.ts';
import { MemberCache, type MemberOptions } from './member-cache.ts';

export interface DispatcherOptions extends MemberOptions {
  /** Answers HTTP purges. */
  readonly intercept: Role['intercept'];
  /** Has a node answer the request. */
  readonly relay: Role['fetch'];
  readonly leaseEndsAtMs: () => number;
  /** Set if the dispatcher may ask the origins itself. */
  readonly origins?: SourceAccess | undefined;
}

/**
 * The parts that make the pipeline a dispatcher's: its `lookup` is the front cache, and its `fetch` asks a
 * node, or the origin for what cannot be cached.
 */
export class DispatcherRole implements Role {
  readonly cache: MemberCache;
  private readonly front: FrontCache;
  private readonly direct: DirectFetcher | undefined;

  constructor(private readonly options: DispatcherOptions) {
    const { capacity, environment, origins, relay } = options;
    this.front = new FrontCache(capacity.memoryBytes, options.leaseEndsAtMs);
    const tallies = new SiteTallies();
    const hook = { text: origins?.hooks?.originHookText, isRequired: false };
    this.cache = new MemberCache(options, tallies, hook, ({ fitter, fingerprints }) => ({
      judgeFingerprint: (key, fingerprint) => fingerprints.judge(key, fingerprint),
      codec: HTTP_CODEC,
      fit: (copy, query, nowMs) => fitter.fit(copy, query, nowMs),
      laneOf: () => undefined,
      load: () => Promise.reject(new LoadError('no home answers', 'not-cached')),
    }));
    const sources = origins && new SiteSources(origins, tallies);
    this.direct =
      sources && new DirectFetcher(sources, this.cache.fingerprints, environment, relay);
  }

  intercept(context: Context): Step {
    return this.options.intercept(context);
  }

  lookup(context: CacheContext): void {
    this.front.lookup(context);
  }

  fetch(context: Context): Step {
    if (!context.copy)
      return this.direct ? this.direct.fetch(context) : this.options.relay(context);
  }

  store(context: Context): Step {
    const { kind } = context.outcome;
    if (kind === 'passed') return invalidateChanged(context, this.invalidate);
    if (kind !== 'relayed' || !context.usesCache()) return;
    this.front.store(context);
    this.direct?.noteRelayed(context);
  }

  use(view: ClusterView): void {
    this.front.use(view.settings);
    // A hop costs about the same whatever the cluster's policy. Every hit would be a burst, and waits for the report.
    const tuning = {
      policy: 'value',
      favour: 'balanced',
      nChance: 0,
      burstThreshold: Infinity,
    } as const;
    this.cache.use({ ...view, settings: { ...view.settings, ...tuning } });
    this.direct?.use(view, this.cache.sites);
  }

  tick(): void {
    this.cache.space.tick();
    this.cache.invalidations.tick();
    this.front.tick(this.cache.space);
    this.direct?.tick(this.options.environment.nowMs());
  }

  read(): Readings {
    return { ...this.cache.read(), ...this.direct?.sources.read() };
  }

  figures(): SiteFigures {
    return { sites: this.cache.tallies.read(), origins: this.direct?.sources.readOrigins() ?? [] };
  }

  async close(): Promise<void> {
    await this.direct?.sources.close();
  }

  private readonly invalidate: Invalidate = (keys) => this.cache.invalidations.invalidate(keys);
}
