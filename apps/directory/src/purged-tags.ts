import { RESPONSES_ONLY_TAG, sequenceOf, type PurgedTags } from '@covey/cluster';
import type { Store } from './store/store.ts';

const PAGE_ENTRIES = 500;
/** Keeps the answer well below the 8 MiB that a member takes. */
const MAX_TAG_BYTES = 2 * 1024 * 1024;
const TAG_OVERHEAD_BYTES = 16;

/** Reads the purge log back from `position`, until it ends, `afterMs` is reached or the answer is full. */
export async function purgedTags(store: Store, position: string, afterMs = 0): Promise<PurgedTags> {
  const tags = new Map<string, number>();
  let [since, sinceAtMs, sizeBytes] = [sequenceOf(position), Date.now(), 0];
  for (let pageEntries = PAGE_ENTRIES; since > 0 && pageEntries > 0 && sizeBytes < MAX_TAG_BYTES;) {
    const after = Math.max(0, since - pageEntries);
    const page = await store.entriesAfter(after, since - after);
    const entries = page.filter((entry) => sequenceOf(entry.position) <= since).reverse();
    // A store gives nothing for a page that begins before its oldest entry.
    if (entries.length === 0) pageEntries >>= 1;
    for (const { position, atMs, request } of entries) {
      if (sizeBytes >= MAX_TAG_BYTES) break;
      // The member has nothing from before then, so an earlier purge must not count against it.
      const isEarlier = atMs < afterMs;
      if (sequenceOf(position) === since && isEarlier) sinceAtMs = atMs;
      if (sequenceOf(position) !== since || isEarlier) {
        pageEntries = 0;
        break;
      }
      for (const tag of request.tags?.includes(RESPONSES_ONLY_TAG) ? [] : (request.tags ?? [])) {
        if (tags.has(tag)) continue;
        tags.set(tag, since);
        sizeBytes += Buffer.byteLength(tag) + TAG_OVERHEAD_BYTES;
      }
      [since, sinceAtMs] = [since - 1, atMs];
    }
  }
  return { since, sinceAtMs, tags: [...tags].reverse() };
}
