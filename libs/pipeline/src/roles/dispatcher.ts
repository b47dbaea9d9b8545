import { discard, isStream } from '@covey/bytes';
import { isRunning, type ClusterView } from '@covey/cluster';
import { isServerFailure } from '@covey/http-cache';
import { takesFronts, type Message } from '@covey/object-space';
import { withOrigins } from '@covey/rules';
import type { Readings } from '@covey/telemetry';
import type { Context, Next, Role } from '../context.ts';
import { loadResponse } from '../fetch/load-response.ts';
import { passToSource } from '../fetch/pass.ts';
import { outcomeOf } from '../outcome.ts';
import {
  found,
  passing,
  type Answered,
  type Cacheable,
  type FoundCopy,
  type Passing,
  type Route,
  type State,
} from '../state.ts';
import { FrontCache } from './front-cache.ts';
import { MemberCache, type MemberOptions } from './member-cache.ts';

export interface DispatcherOptions extends MemberOptions {
  /** Has a node answer the request. */
  readonly relay: (context: Context, state: Cacheable | Passing) => Promise<Answered>;
  readonly leaseEndsAtMs: () => number;
  /** Whether the dispatcher may ask the origins itself for what cannot be cached. */
  readonly directPass: boolean;
}

/** The parts that make the pipeline a dispatcher's: it has a front cache, and asks a node for all else that may be cached. */
export class DispatcherRole implements Role {
  readonly cache: MemberCache;
  private readonly front: FrontCache;
  private canHandOver = false;

  constructor(private readonly options: DispatcherOptions) {
    this.cache = new MemberCache(options, 'dispatcher');
    this.front = new FrontCache(this.cache, options.leaseEndsAtMs);
  }

  lookup(context: Context, state: Cacheable): FoundCopy | undefined {
    // Only a node asks the origin who is let in, since the origin's limit and queue are there.
    return state.awaitsOrigin ? undefined : this.front.lookup(context, state);
  }

  fetch(context: Context, state: Cacheable): Next {
    const { route, key, query } = state;
    const { cache } = this;
    if (state.awaitsOrigin) return this.options.relay(context, state);
    const needsNoNode =
      this.canHandOver &&
      context.request.method === 'GET' &&
      !query.demands.onlyIfCached &&
      cache.fitter.hitForPass.rulesOutCopies(key, query.demands, cache.nowMs());
    if (!needsNoNode) return this.fetchFromNode(context, state);
    // The origin answers the conditions and ranges of what is not cached, as it does behind a node.
    if (state.hasConditionOrRange) return passing(route, key, 'miss');
    return this.withSlot(
      route,
      () => this.fetchFromOrigin(context, state),
      () => this.fetchFromNode(context, state),
    );
  }

  pass(context: Context, state: Passing): Next {
    const { method, body } = context.request;
    const { route } = state;
    const relay = () => this.options.relay(context, state);
    // OPTIONS goes to a node, and so can probe the whole path.
    if (!route || method === 'OPTIONS') return relay();
    const ask = () => passToSource(context, state);
    // As on a node, an upload takes no slot.
    return body && this.poolFor(route) ? ask() : this.withSlot(route, ask, relay);
  }

  use(view: ClusterView): void {
    const { cache, options } = this;
    const { settings } = view;
    this.front.use(settings);
    this.canHandOver = options.directPass && takesFronts(settings.scheme);
    // A hop costs about the same whatever the cluster's policy. The front cache holds only hot objects, so each would
    // trigger a burst report. Their counts go with the regular report instead.
    const tuning = {
      policy: 'value',
      favour: 'balanced',
      nChance: 0,
      burstThreshold: Infinity,
    } as const;
    cache.use(
      { ...view, settings: { ...settings, ...tuning } },
      (site) => options.directPass && site.isOrigin,
    );
    const nodes = view.nodes.filter(isRunning).map(({ id }) => id);
    for (const site of cache.sites.at(undefined).flatMap(withOrigins)) {
      const pool = cache.sources.poolOf(site);
      if (pool) pool.borrowed.lenders = { site: site.id, nodes, environment: options.environment };
    }
  }

  serve(from: string, message: Message): Message | Promise<Message> {
    return this.cache.serve(from, message);
  }

  tick(): void {
    this.cache.tick();
    this.front.tick();
  }

  read(): Readings {
    const { cache, options } = this;
    return { ...cache.read(), ...(options.directPass && cache.sources.read()) };
  }

  /** Pages with ESI are assembled by nodes. */
  private poolFor({ site, ruling }: Route) {
    return ruling.mayUseEsi ? undefined : this.cache.sources.poolOf(site);
  }

  /** Asks the origin if a slot of its limit can be borrowed, and otherwise a node, where the request can queue. */
  private withSlot(route: Route, askOrigin: () => Next, askNode: () => Next): Next {
    const slots = this.poolFor(route)?.borrowed;
    const ask = (hasSlot: boolean): Next => {
      if (!hasSlot) return askNode();
      const asking = askOrigin();
      if (asking instanceof Promise) asking.then(slots!.giveBack, slots!.giveBack);
      else slots!.giveBack();
      return asking;
    };
    const hasSlot = slots?.take() ?? false;
    return hasSlot instanceof Promise ? hasSlot.then(ask) : ask(hasSlot);
  }

  private async fetchFromNode(context: Context, state: Cacheable): Promise<Answered> {
    const answer = await this.options.relay(context, state);
    const { outcome, response } = answer;
    const node = outcome.kind === 'relayed' ? outcome.node : undefined;
    if (node?.kind === 'hit') this.front.onNodeHit(state, response);
    else if (node?.kind === 'fetched' && node.notStored && node.reason === 'uri-miss') {
      const { fitter } = this.cache;
      if (!isServerFailure(response.status))
        fitter.hitForPass.note(state.key, state.query.demands, node.notStored, this.cache.nowMs());
    }
    return answer;
  }

  /** Asks just as a node would, since the URL may have become cacheable. Then the home is given the response. */
  private async fetchFromOrigin({ request }: Context, state: Cacheable): Promise<State> {
    const { cache } = this;
    const { key, query } = state;
    const basis = cache.space.beginLoad();
    const { kind, content, body } = await loadResponse(cache, state, [], { client: request });
    // Only a node can find a stale copy to cover the next failure.
    if (isServerFailure(content.meta!.status))
      cache.fitter.hitForPass.note(key, query.demands, undefined, cache.nowMs());
    let stored = false;
    if (kind === 'loaded' && !isStream(body)) {
      const load = () => Promise.resolve({ kind, content, body, basis });
      const kept = await cache.space.fetch(key, query, { load }).catch(() => undefined);
      if (kept) discard(kept.body);
      stored = kept?.stored ?? false;
    }
    const { loadedAtMs, expiredAtMs, purgeStep, invalidatedInFlight } = basis;
    const copy = {
      content,
      body,
      loadedAtMs,
      expiredAtMs,
      purgeStep,
      invalidatedInFlight,
      provenance: kind,
      stored,
      collapsed: false,
    };
    return found(state, copy, outcomeOf(copy, false), cache.nowMs());
  }
}
