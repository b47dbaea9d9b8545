import { collect, discard } from '@covey/bytes';
import type { ClusterSettings } from '@covey/config';
import {
  amended,
  contentOf,
  goesOnInBlocks,
  remainingOf,
  WANT_REFRESH,
  wantsCompression,
  type Meta,
} from '@covey/copies';
import { looksAssembled } from '@covey/esi';
import { parseContentRange } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import { takesFronts, type Found } from '@covey/object-space';
import { RecentKeys } from '@covey/tables';
import type { Context } from '../context.ts';
import { gainsNothing } from '../deliver/compressed-copy.ts';
import { needsNoAssembly } from '../esi/find-template.ts';
import { FRONT_HIT } from '../outcome.ts';
import { found, type Cacheable, type FoundCopy } from '../state.ts';
import type { MemberCache } from './member-cache.ts';

/** Counts are halved after this many requests for each copy held, so they follow the traffic at any pace. */
const AGING_REQUESTS_PER_COPY = 64;
const MIN_AGING_REQUESTS = 8192;
const FILL_EVERY_MS = 1000;
const USUAL_BYTES = 4096;
const MAX_SHARE_OF_MEMORY = 1 / 8;
/** How fast copies may come in. Each displaces one that stays in memory until its clients have it and it is collected. */
const FILLED_SHARE_PER_SECOND = 1 / 8;
const MIN_FILLED_BYTES_PER_SECOND = 4 * 1024 * 1024;

/**
 * A dispatcher's share of the object space. It is never a home, never reads a source, and keeps no
 * request waiting: it copies from their homes, in the background, the objects that spare the most hops.
 */
export class FrontCache {
  isEnabled = false;
  private readonly filled = new RecentKeys(4096, FILL_EVERY_MS);
  private maxObjectBytes = 0;
  private requests = 0;
  /** When the fills so far will have been paid for, at the rate that is allowed. */
  private paidAtMs = -Infinity;

  /** After `leaseEndsAtMs` a purge may complete without this member, so its copies must not be used. */
  constructor(
    private readonly cache: MemberCache,
    private readonly leaseEndsAtMs: () => number,
  ) {}

  use({ scheme, blockBytes }: ClusterSettings): void {
    const { memoryBytes } = this.cache.options.capacity;
    this.isEnabled = memoryBytes > 0 && takesFronts(scheme);
    this.maxObjectBytes = Math.min(blockBytes, memoryBytes * MAX_SHARE_OF_MEMORY);
  }

  lookup(context: Context, state: Cacheable): FoundCopy | undefined {
    if (!this.isEnabled) return undefined;
    const nowMs = this.cache.nowMs();
    if (nowMs >= this.leaseEndsAtMs()) return undefined;
    this.requests++;
    const { key, query } = state;
    const copy = this.cache.space.getHeld(key, query);
    // Revalidating, gathering blocks, compressing and assembling pages are a node's work.
    if (!copy || remainingOf(copy, nowMs) <= 0 || goesOnInBlocks(copy)) return undefined;
    if (wantsCompression(copy.content.meta!, query)) return undefined;
    const hit = found(state, copy, FRONT_HIT, nowMs);
    return needsNoAssembly(context, hit) ? hit : undefined;
  }

  /** Counts a hit that a node answered, and copies its object once that has earned a place. */
  onNodeHit(state: Cacheable, response: HttpResponse): void {
    if (!this.isEnabled) return;
    const { route, key, query } = state;
    const { space } = this.cache;
    const sizeBytes = sizeOf(response);
    if (sizeBytes > this.maxObjectBytes || (route.ruling.mayUseEsi && looksAssembled(response)))
      return;
    if (!space.holds(key) && !space.hasEarnedPlace(key, sizeBytes)) return;
    const nowMs = this.cache.nowMs();
    if (this.filled.notedAtMs(key, nowMs) !== undefined) return;
    if (!this.payForFill(sizeBytes, nowMs)) return;
    this.filled.note(key, nowMs);
    const demands = { ...query.demands, onlyIfCached: true };
    space
      .fetch(key, { ...query, demands, want: WANT_REFRESH, trace: undefined })
      .then((copy) => this.noteIfIncompressible(state, copy))
      .catch(() => undefined);
  }

  tick(): void {
    const { space } = this.cache;
    if (this.requests < Math.max(MIN_AGING_REQUESTS, AGING_REQUESTS_PER_COPY * space.copies))
      return;
    this.requests = 0;
    space.age();
  }

  private payForFill(sizeBytes: number, nowMs: number): boolean {
    if (this.paidAtMs > nowMs + FILL_EVERY_MS) return false;
    const { memoryBytes } = this.cache.options.capacity;
    const perSecond = Math.max(MIN_FILLED_BYTES_PER_SECOND, memoryBytes * FILLED_SHARE_PER_SECOND);
    this.paidAtMs = Math.max(this.paidAtMs, nowMs) + (1000 * sizeBytes) / perSecond;
    return true;
  }

  /**
   * A home has no compressed copy of a text that gets no smaller, nor of one that it had no memory to compress just
   * now. Only the first may be served from here as it is, and one try at compressing it tells them apart.
   */
  private async noteIfIncompressible({ key, query }: Cacheable, copy: Found<Meta>): Promise<void> {
    const { meta, version } = copy.content;
    if (!wantsCompression(meta!, query) || goesOnInBlocks(copy)) return discard(copy.body);
    if (await gainsNothing(await collect(copy.body), query))
      this.cache.space.amend(key, contentOf(amended(meta!, { compressible: false }), version));
  }
}

/** The size of the whole object. A 304 does not say it, and is taken for a small one. */
function sizeOf({ status, length, head }: HttpResponse): number {
  if (status === 206) return parseContentRange(head.get('content-range'))?.sizeBytes ?? Infinity;
  return length ?? (status === 304 || status === 204 ? USUAL_BYTES : Infinity);
}
