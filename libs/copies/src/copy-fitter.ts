import { admits, usabilityOf, usableOnError } from '@covey/http-cache';
import type { Content, Dated, Loader, SettingsVerdict } from '@covey/object-space';
import type { SettingsFingerprints, Sites } from '@covey/rules';
import { preferredCoding } from './compression.ts';
import { HTTP_CODEC } from './content-codec.ts';
import { CredentialCheck } from './credentials.ts';
import { selectorFor } from './describe.ts';
import { HitForPass } from './hit-for-pass.ts';
import { WANT_STALE, type Query } from './query.ts';
import {
  ageOf,
  isNeverFresh,
  remainingOf,
  type Meta,
  type StoredResponse,
} from './stored-response.ts';

type HttpLoader = Loader<Query, Meta>;

/** The check that let the client in has also revalidated the copy. After a soft purge, only a fetch does that. */
function isVouchedFor({ content, expiredAtMs }: Dated<Meta>, { currentEtag }: Query): boolean {
  if (currentEtag === undefined || expiredAtMs !== undefined) return false;
  const { compressed, etag } = content.meta!;
  return currentEtag === (compressed ? compressed.sourceEtag : etag);
}

/** Tells the object space which copy answers a request, and which requests may share a fetch. */
export class CopyFitter implements HttpLoader {
  readonly codec = HTTP_CODEC;
  readonly hitForPass = new HitForPass();
  /** The incarnations of the nodes and services that are running. A copy lasts only as long as its `watcher`. */
  liveWatchers: ReadonlySet<string> = new Set();
  private readonly credentials = new CredentialCheck();

  constructor(
    private readonly sites: Sites,
    private readonly fingerprints: SettingsFingerprints,
    private readonly clock: { nowMs(): number },
    readonly load: HttpLoader['load'],
  ) {}

  /** A fresh copy goes before a stale one, and then a compressed one before its original. */
  fit(copy: Dated<Meta>, query: Query, nowMs: number): number {
    const { meta: stored, version } = copy.content;
    const { want } = query;
    if (!stored) return 1;
    if (!this.isFor(copy.content, query)) return 0;
    const isUnwatched = stored.watcher !== undefined && !this.liveWatchers.has(stored.watcher);
    // While all of an application's replicas are down, their pages still cover the failure.
    if (isUnwatched && (stored.own || want.kind !== 'stand-in')) return 0;
    if (want.kind === 'compressed' && (!stored.compressed || version !== want.version)) return 0;
    const remainingMs = remainingOf(copy, nowMs);
    const rank = (remainingMs > 0 ? 3 : 1) + (stored.compressed ? 1 : 0);
    if (want.kind === 'stand-in') return usableOnError(stored, remainingMs) ? rank : 0;
    if (isVouchedFor(copy, query)) return rank;
    const usability = usabilityOf(stored, ageOf(copy, nowMs), remainingMs, query.demands);
    return usability === 'usable' || (usability === 'refresh' && want.kind !== 'refresh')
      ? rank
      : 0;
  }

  /** Whether a copy is of the response that this request would get, fresh or not. */
  isFor({ meta: stored }: Content<Meta>, query: Query): boolean {
    if (!stored) return true;
    const { codings, compressed, vary } = stored;
    if (codings !== undefined && codings !== query.codings) return false;
    if (compressed && (compressed.coding !== preferredCoding(query.codings) || query.range))
      return false;
    return (
      admits(stored, query.demands) &&
      (!vary || vary.selector === this.selectorFor(query, vary.names))
    );
  }

  judgeFingerprint(
    key: string,
    fingerprint: number | undefined,
    loadedAtMs?: number,
  ): SettingsVerdict {
    return this.fingerprints.judge(key, fingerprint, loadedAtMs);
  }

  /** Learns from a response which of the key's next requests should wait for each other. */
  noteResponse(key: string, { demands }: Query, stored: StoredResponse): void {
    this.hitForPass.note(key, demands, stored.notStored, this.clock.nowMs());
    this.credentials.note(key, stored);
  }

  collapsingKeyOf(query: Query, known: Content<Meta> | undefined, key: string): string | undefined {
    const { want, demands, codings, hops } = query;
    if (want.kind === 'block') return demands.onlyIfCached ? 'cached' : '';
    if (want.kind === 'compressed')
      return `${want.version} ${want.variant} ${preferredCoding(codings)}`;
    if (want.kind === 'stand-in' || demands.onlyIfCached || demands.validate) return undefined;
    if (this.hitForPass.reasonFor(key, demands, this.clock.nowMs())) return undefined;
    const stored = known?.meta;
    const hasCredentials =
      demands.authorized || (demands.cookie && stored?.audience === 'anonymous');
    // A request that has looped back to Covey must not wait for the fetch that sent it.
    const group = `${hops ?? ''}${hasCredentials ? 'credentials' : ''}`;
    if (!stored) return group;
    // Each use of such a response needs a validation of its own, so there is nothing to wait for.
    if (isNeverFresh(stored) && query.currentEtag === undefined) return undefined;
    return `${group}${stored.codings ? codings : ''}${stored.vary ? this.selectorFor(query, stored.vary.names) : ''}`;
  }

  waitLimitMs(key: string, query: Query, other: Query, known: Content<Meta> | undefined): number {
    const { kind } = query.want;
    if (kind === 'block' || kind === 'compressed') return Infinity;
    // Both have been let in, and a lifetime shares the body among all who are.
    if (query.guard === 'origin' && !query.demands.authorized && !query.demands.cookie)
      return Infinity;
    return this.credentials.waitLimitMs(key, query, other, known?.meta ?? undefined);
  }

  /** Waiting requests share a failure if a stale copy can be served to them, so that they do not all retry a failing source. */
  sharesFailure(query: Query, held: readonly Dated<Meta>[], nowMs: number): boolean {
    const { kind } = query.want;
    if (kind !== 'response') return kind === 'compressed' || kind === 'refresh';
    const stale = { ...query, want: WANT_STALE };
    return held.some((copy) => this.fit(copy, stale, nowMs) > 0);
  }

  private selectorFor(query: Query, names: readonly string[]): string {
    const site = this.sites.named(query.site);
    return site ? selectorFor(site, query, names) : '';
  }
}
