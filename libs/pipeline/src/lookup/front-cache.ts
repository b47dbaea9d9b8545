import { collect, discard } from '@covey/bytes';
import type { ClusterSettings } from '@covey/config';
import type { HttpResponse } from '@covey/http-server';
import { takesFronts, type Found, type LocalHit } from '@covey/object-space';
import { RecentKeys } from '@covey/tables';
import { goesOnInBlocks } from '../blocks/large-object.ts';
import type { CacheContext, HttpSpace } from '../context.ts';
import { needsNoAssembly } from '../esi/find-template.ts';
import { looksAssembled } from '../esi/page-head.ts';
import { cacheStatusIn } from '../log/cache-status.ts';
import { FRONT_HIT } from '../outcome.ts';
import { WANT_REFRESH } from '../query.ts';
import { gainsNothing, wantsCompression } from '../store/compressed-copy.ts';
import { contentOf } from '../store/describe.ts';
import { amendHead, remainingOf, type Meta } from '../stored-head.ts';

/** Counts are halved after this many requests for each copy held, so they follow the traffic at any pace. */
const AGING_REQUESTS_PER_COPY = 64;
const MIN_AGING_REQUESTS = 8192;
const FILL_EVERY_MS = 1000;
const USUAL_BYTES = 4096;
const MAX_SHARE_OF_MEMORY = 1 / 8;

/**
 * A dispatcher's share of the object space. It is never a home, never reads a source, and keeps no
 * request waiting: it copies from their homes, in the background, the objects that spare the most hops.
 */
export class FrontCache {
  isEnabled = false;
  private readonly filled = new RecentKeys(4096, FILL_EVERY_MS);
  private maxObjectBytes = 0;
  private requests = 0;

  /** After `leaseEndsAtMs` a purge may complete without this member, so its copies must not be used. */
  constructor(
    private readonly memoryBytes: number,
    private readonly leaseEndsAtMs: () => number,
  ) {}

  use({ scheme, blockBytes }: ClusterSettings): void {
    this.isEnabled = this.memoryBytes > 0 && takesFronts(scheme);

    this.maxObjectBytes = Math.min(blockBytes, this.memoryBytes * MAX_SHARE_OF_MEMORY);
  }

  lookup(context: CacheContext): void {
    if (!this.isEnabled) return;
    const nowMs = context.parts.nowMs();
    if (nowMs >= this.leaseEndsAtMs()) return;
    this.requests++;
    const copy = context.parts.space.getHeld(context.key, context.query);
    if (copy && needsNoNode(context, copy, nowMs)) context.useCopy(copy, FRONT_HIT, nowMs);
  }

  /** Counts a hit that a node answered, and copies its object once that has earned a place. */
  store(context: CacheContext): void {
    const { parts, key, query, response, ruling } = context;
    if (!this.isEnabled || !response || !cacheStatusIn(response).startsWith('covey; hit')) return;
    const sizeBytes = sizeOf(response);
    if (sizeBytes > this.maxObjectBytes || (ruling.mayUseEsi && looksAssembled(response))) return;
    if (!parts.space.holds(key) && !parts.space.hasEarnedPlace(key, sizeBytes)) return;
    const nowMs = parts.nowMs();
    if (this.filled.notedAtMs(key, nowMs) !== undefined) return;
    this.filled.note(key, nowMs);
    const demands = { ...query.demands, onlyIfCached: true };
    parts.space
      .fetch(key, { ...query, demands, want: WANT_REFRESH, trace: undefined })
      .then((copy) => noteIfIncompressible(context, copy))
      .catch(() => undefined);
  }

  tick(space: HttpSpace): void {
    if (this.requests < Math.max(MIN_AGING_REQUESTS, AGING_REQUESTS_PER_COPY * space.copies))
      return;
    this.requests = 0;
    space.age();
  }
}

/**
 * A home has no compressed copy of a text that gets no smaller, nor of one that it had no memory to compress just
 * now. Only the first may be served from here as it is, and one try at compressing it tells them apart.
 */
async function noteIfIncompressible(
  { parts, key, query }: CacheContext,
  copy: Found<Meta>,
): Promise<void> {
  const { meta, version } = copy.content;
  if (!wantsCompression(meta!, query) || goesOnInBlocks(copy)) return discard(copy.body);
  if (await gainsNothing(await collect(copy.body), query))
    parts.space.amend(key, contentOf(amendHead(meta!, { compressible: false }), version));
}

/** The size of the whole object. A 304 does not say it, and is taken for a small one. */
function sizeOf({ status, length, fieldLines }: HttpResponse): number {
  if (status === 206)
    return Number(/^content-range: .*\/(\d+)/im.exec(fieldLines)?.[1] ?? Infinity);
  return length ?? (status === 304 || status === 204 ? USUAL_BYTES : Infinity);
}

/** Revalidating, compressing, gathering blocks and assembling pages are a node's work. */
function needsNoNode(context: CacheContext, copy: LocalHit<Meta>, nowMs: number): boolean {
  const head = copy.content.meta!;
  return (
    remainingOf(copy, nowMs) > 0 &&
    !goesOnInBlocks(copy) &&
    !wantsCompression(head, context.query) &&
    needsNoAssembly(context, copy)
  );
}
