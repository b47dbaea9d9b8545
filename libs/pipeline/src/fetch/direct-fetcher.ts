import { discard, isStream } from '@covey/bytes';
import { isRunning, type ClusterView } from '@covey/cluster';
import {
  fromFieldLines,
  isServerFailure,
  toFieldMap,
  type Demands,
  type NotStored,
} from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import { takesFronts, type Basis, type Environment } from '@covey/object-space';
import { withOtherwise, type SettingsFingerprints, type Site, type Sites } from '@covey/rules';
import type { SourceResponse } from '@covey/sources';
import { RecentKeys } from '@covey/tables';
import type { CacheContext, Context, Step } from '../context.ts';
import { fetchFields } from '../key/source-fields.ts';
import { cacheStatusIn } from '../log/cache-status.ts';
import {
  contentOf,
  storedHeadOf,
  termsOf,
  uniqueVersion,
  type Answered,
} from '../store/describe.ts';
import { BorrowedPlaces } from './borrowed-places.ts';
import { fetchForClient, pass } from './pass.ts';
import type { SiteSources } from './site-sources.ts';

const MAX_KEYS = 65_536;
/** As long as the nodes, after such a response, let the requests for its URL stop waiting for each other. */
const REMEMBERED_MS = 120_000;
const NOT_KEPT = /^covey; fwd=uri-miss(?:; fwd-status=\d+)?; node=/;

/** `some` means that a cacheable answer has been seen too, which only a node can keep and tell apart. */
type Askers = 'all' | 'with-cookie' | 'authorized' | 'some';

const askersLike = ({ authorized, cookie }: Demands): Askers =>
  authorized ? 'authorized' : cookie ? 'with-cookie' : 'all';

/** A dispatcher's own way to the origins, for what cannot be cached and so needs no node. */
export class DirectFetcher {
  /** Hit-for-pass: which requests a URL is known to be uncacheable for. */
  private readonly uncacheable = new RecentKeys<Askers>(MAX_KEYS, REMEMBERED_MS);
  private places = new Map<Site, BorrowedPlaces>();
  private nodes: readonly string[] = [];
  private blockBytes = 0;
  private canHandOver = false;

  constructor(
    readonly sources: SiteSources,
    private readonly fingerprints: SettingsFingerprints,
    private readonly environment: Environment,
    private readonly relay: (context: Context) => Step,
  ) {}

  use({ nodes, settings }: ClusterView, sites: Sites): void {
    const origins = sites
      .at(undefined)
      .flatMap(withOtherwise)
      .filter(({ isOrigin }) => isOrigin);
    const former = new Map(
      [...this.places].map(([site, places]) => [this.sources.poolOf(site), places]),
    );
    this.sources.use(origins, settings.blockBytes);
    this.places = new Map();
    for (const site of origins) {
      const places =
        former.get(this.sources.poolOf(site)) ??
        new BorrowedPlaces(site, this.environment, () => this.nodes);
      places.site = site;
      this.places.set(site, places);
    }
    this.nodes = nodes.filter(isRunning).map(({ id }) => id);
    this.blockBytes = settings.blockBytes;
    this.canHandOver = takesFronts(settings.scheme);
  }

  tick(nowMs: number): void {
    for (const places of this.places.values()) places.tick(nowMs);
  }

  /** Asks the origin if the answer will not be cached, and otherwise a node. */
  fetch(context: Context): Step {
    const places = context.site && this.places.get(context.site);
    if (!places || !this.needsNoNode(context)) return this.relay(context);
    // As on a node, an upload takes no place.
    if (context.request.body) return pass(context, this.sources);
    const hasPlace = places.take();
    if (hasPlace === true) return this.ask(context, places);
    return Promise.resolve(hasPlace).then((has) =>
      has ? this.ask(context, places) : this.relay(context),
    );
  }

  /** Learns from a node's answer. That a node kept none may be for want of room, so the head must say so too. */
  noteRelayed({ site, key, query, response, parts }: CacheContext): void {
    if (
      !site.isOrigin ||
      isServerFailure(response!.status) ||
      !NOT_KEPT.test(cacheStatusIn(response!))
    )
      return;
    if (this.uncacheable.recall(key, parts.nowMs()) === 'some') return;
    const answer = answerOf(response!, 0);
    if (typeof termsOf(site, query, answer, toFieldMap(answer.fields)) === 'string')
      this.uncacheable.note(key, parts.nowMs(), askersLike(query.demands));
  }

  /** Pages with ESI are assembled by nodes. OPTIONS goes to one too, and so can probe the whole path. */
  private needsNoNode({ request, ruling, query, key, parts }: Context): boolean {
    if (ruling.mayUseEsi || request.method === 'OPTIONS') return false;
    if (!query) return true;
    if (!this.canHandOver || query.demands.onlyIfCached || request.method !== 'GET') return false;
    const askers = this.uncacheable.recall(key, parts.nowMs());
    return askers === 'all' || askers === askersLike(query.demands);
  }

  private ask(context: Context, places: BorrowedPlaces): Step {
    // The origin answers the conditions and ranges of what is not cached, as it does behind a node.
    if (context.usesCache() && context.hasConditionOrRange) context.pass('miss');
    const asking = context.usesCache() ? this.askForCache(context) : pass(context, this.sources);
    if (!asking) return places.giveBack();
    const giveBack = () => places.giveBack();
    asking.then(giveBack, giveBack);
    return asking;
  }

  /** Asks just as a node would, since the URL may have become cacheable. */
  private askForCache(context: CacheContext): Promise<unknown> {
    const { site, key, query, parts } = context;
    const basis = parts.space.beginLoad();
    const request = { method: 'GET', target: query.target, fields: fetchFields(site, query) };
    return fetchForClient(context, this.sources, request, (response) => {
      const nowMs = parts.nowMs();
      const answer = answerOf(response, nowMs - basis.loadedAtMs);
      const terms = termsOf(site, query, answer, toFieldMap(answer.fields));
      const isStorable = typeof terms !== 'string';
      if (isStorable) this.uncacheable.note(key, nowMs, 'some');
      else if (isServerFailure(response.status)) this.uncacheable.forget(key);
      else this.uncacheable.renew(key, nowMs);
      if (isStorable) return this.handOver(context, response, answer, basis);
      return answerFetched(context, response, terms, false);
    });
  }

  /** Gives the home a response that may be cached after all, so that the origin is not asked again for it. */
  private async handOver(
    context: CacheContext,
    response: SourceResponse,
    answer: Answered,
    basis: Basis,
  ): Promise<void> {
    const { site, key, query, parts } = context;
    const fingerprint = this.fingerprints.of(site, key);
    const head = storedHeadOf(site, query, { ...answer, fingerprint });
    const { body } = response;
    const age = `Age: ${Math.floor(head.initialAgeMs / 1000)}\r\n`;
    const shown = { ...response, fieldLines: head.fieldLines + age, dated: true };
    if (isStream(body) || body.length > this.blockBytes)
      return answerFetched(context, shown, undefined, false);
    const loaded = {
      kind: 'loaded',
      content: contentOf(head, uniqueVersion()),
      body,
      basis,
    } as const;
    const load = () => Promise.resolve(loaded);
    const found = await parts.space.fetch(key, query, { load }).catch(() => undefined);
    if (found) discard(found.body);
    answerFetched(context, shown, undefined, found?.stored ?? false);
  }
}

function answerOf(response: SourceResponse, delayMs: number): Answered {
  const { status, fieldLines, length, body, lifetimeMs, trace } = response;
  return {
    status,
    fields: fromFieldLines(fieldLines),
    fieldLines,
    sizeBytes: isStream(body) ? length : body.length,
    lifetimeMs,
    delayMs,
    reader: undefined,
    forwarded: 'uri-miss',
    fetchTrace: trace,
  };
}

function answerFetched(
  context: Context,
  response: HttpResponse,
  notStored: NotStored | undefined,
  stored: boolean,
): void {
  const sourceStatus = response.status;
  context.answer(response, {
    kind: 'fetched',
    reason: 'uri-miss',
    sourceStatus,
    stored,
    collapsed: false,
    notStored,
  });
}
