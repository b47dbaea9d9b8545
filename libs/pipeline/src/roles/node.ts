import { discard } from '@covey/bytes';
import { isRunning, withPeerSpan, type ClusterView, type NodeView } from '@covey/cluster';
import { isRefusal, Recompressor, type Meta } from '@covey/copies';
import { isServerFailure } from '@covey/http-cache';
import type { Found, Message } from '@covey/object-space';
import type { LoanRequest } from '@covey/sources';
import type { Readings } from '@covey/telemetry';
import { askOrigin } from '../authorize/ask-origin.ts';
import { PublicCopies } from '../authorize/public-copies.ts';
import type { Context, MaybeNext, Role } from '../context.ts';
import { Compressor } from '../deliver/compressed-copy.ts';
import { sourceStatusIn } from '../fetch/load-response.ts';
import { passToSource } from '../fetch/pass.ts';
import { Refresher, serveStale } from '../fetch/stale.ts';
import { failureOf } from '../log/http-spans.ts';
import { LOCAL_HIT, outcomeOf } from '../outcome.ts';
import { redirectToHome } from '../route/home-redirect.ts';
import { found, passing, type Cacheable, type FoundCopy, type State } from '../state.ts';
import { MemberCache, type MemberOptions } from './member-cache.ts';

export interface NodeOptions extends MemberOptions {
  /** Whether a node that may have missed a purge can use its cache. A promise means: ask again after it. */
  readonly checkCache: () => 'use' | 'bypass' | Promise<void>;
  readonly redirectAbove?: number | undefined;
}

/** The parts that make the pipeline a node's: it holds a share of the cache, and reads the sources. */
export class NodeRole implements Role {
  readonly cache: MemberCache;
  readonly pass = passToSource;
  readonly redirect: Role['redirect'];
  private readonly refresher = new Refresher();
  private readonly compressor: Compressor;
  private readonly recompressor: Recompressor;
  private readonly publicCopies: PublicCopies;
  private otherNodes: readonly NodeView[] = [];

  constructor(private readonly options: NodeOptions) {
    const { environment, log, redirectAbove } = options;
    this.cache = new MemberCache(options, 'node');
    this.compressor = new Compressor(this.cache.blocks!);
    this.recompressor = new Recompressor(this.cache.space, environment, log);
    this.publicCopies = new PublicCopies(this.cache);
    if (redirectAbove !== undefined)
      this.redirect = (context) => redirectToHome(context, redirectAbove, this.otherNodes);
  }

  lookup(context: Context, state: Cacheable): MaybeNext {
    const { cache } = this;
    const { route, key, query } = state;
    const verdict = this.options.checkCache();
    if (verdict instanceof Promise) return verdict.then(() => this.lookup(context, state));
    if (verdict === 'bypass') return passing(route, key, 'bypass');
    if (state.awaitsOrigin) {
      return askOrigin(context, state, this.publicCopies).then(async (next) =>
        next.stage === 'cacheable' ? ((await this.lookup(context, next)) ?? next) : next,
      );
    }

    const copy = cache.space.getHeld(key, query);
    if (copy) {
      const hit = found(state, copy, LOCAL_HIT, cache.nowMs());
      this.refresher.refreshIfDue(context, hit);
      return hit;
    }
    // The source answers the conditions and ranges of what is not cached better than the cache could.
    if (!state.hasConditionOrRange || cache.space.holds(key)) return undefined;
    const reason = cache.fitter.hitForPass.reasonFor(key, query.demands, cache.nowMs());
    return reason && reason !== 'status' ? passing(route, key, 'miss') : undefined;
  }

  /** Has the object space find a peer's copy or load one. If that fails, a stale copy is served where that is allowed. */
  async fetch(context: Context, state: Cacheable): Promise<State> {
    const { space, interims, fitter } = this.cache;
    const { route, key, query } = state;
    const { request } = context;
    const wasHeldHere = state.site.isFolder && space.holds(key);
    let copy: Found<Meta>;
    query.earlyHintsTo = interims.expect(request);
    // A range cannot be held against a digest, so it comes from a copy that is there already, or passes.
    const needsCopy = query.digest !== undefined && query.range !== undefined;
    const asked = needsCopy
      ? { ...query, demands: { ...query.demands, onlyIfCached: true } }
      : query;
    try {
      copy = await space.fetch(key, asked, { whenGone: (leave) => request.whenGone(leave, leave) });
    } catch (error) {
      if (needsCopy && failureOf(error) === 'not-cached') return passing(route, key, 'miss');
      const stale = await serveStale(context, state, error, sourceStatusIn(error));
      if (stale) return stale;
      throw error;
    } finally {
      interims.forget(query.earlyHintsTo);
    }

    const { status, notStored, fetchTrace } = copy.content.meta!;
    const nowMs = this.cache.nowMs();
    const result = found(state, copy, outcomeOf(copy, wasHeldHere), nowMs);
    if (copy.provenance === 'peer' || copy.provenance === 'disk') {
      fitter.hitForPass.note(key, query.demands, undefined, nowMs);
      this.refresher.refreshIfDue(context, result);
      return result;
    }
    if (copy.collapsed && fetchTrace !== undefined) context.span?.link(fetchTrace);
    // The home has noted it too, but that may be another node.
    if (!isRefusal(query, status)) fitter.hitForPass.note(key, query.demands, notStored, nowMs);
    if (copy.provenance !== 'unshared') return result;
    const stale =
      isServerFailure(status) &&
      (await serveStale(context, state, `the source answered ${status}`, status));
    // The source was asked for whole blocks, which is not the range that the client wants.
    const isWrongRange = query.range !== undefined && (status === 206 || status === 416);
    if (!stale && !isWrongRange) return result;
    discard(copy.body);
    return stale || passing(route, key, 'miss');
  }

  async compress({ lookup, copy: original, outcome }: FoundCopy): Promise<State> {
    const copy = await this.compressor.compressed(lookup, original);
    const isFromSamePlace = copy.provenance === original.provenance;
    return found(
      lookup,
      copy,
      isFromSamePlace ? outcome : outcomeOf(copy, true),
      this.cache.nowMs(),
    );
  }

  use(view: ClusterView): void {
    const { settings, nodes, dispatchers } = view;
    const { cache } = this;
    this.otherNodes = nodes.filter(({ id }) => id !== cache.id);
    cache.blocks!.cooperates = settings.scheme !== 'alone';
    const fronts = dispatchers.filter((each) => isRunning(each) && each.memoryBytes > 0);
    cache.space.useFronts(fronts.map((front) => front.id));
    cache.use(view, () => true);
  }

  /** Answers another member. A node that cannot vouch for its cache hands out none of it. */
  serve(from: string, message: Message): Message | Promise<Message> {
    const { cache, options } = this;
    if (message.type === 'borrow-places') return this.lend(from, message as LoanRequest);
    const taken = cache.invalidations.serve(from, message) ?? cache.interims.serve(message);
    if (taken) return taken;
    const verdict = options.checkCache();
    // A node that was frozen catches up first, or it would hand its peers the copies that it is about to drop.
    if (verdict instanceof Promise) return verdict.then(() => this.serve(from, message));
    // One that has restarted and not joined knows no site, so the asker had better read the source itself.
    if (verdict === 'bypass' || cache.space.map.epoch === 0) return { type: 'absent' };
    return (
      cache.blocks!.serve(message) ??
      withPeerSpan(options.tracer, 'server', from, message, this.serveCache)
    );
  }

  tick(): void {
    this.cache.tick();
    this.recompressor.tick();
  }

  read(): Readings {
    const { cache } = this;
    return { ...cache.read(), ...cache.sources.read(), workBytes: cache.space.work.usedBytes };
  }

  private lend(borrower: string, request: LoanRequest): Message {
    const { sites, sources } = this.cache;
    const site = sites.named(request.site);
    const pool = site && sources.poolOf(site);
    return pool?.lent.lend(borrower, request, this.cache.nowMs()) ?? { type: 'absent' };
  }

  private readonly serveCache = (from: string, message: Message) => this.cache.serve(from, message);
}
