import { getHeapStatistics } from 'node:v8';
import type { Capacity } from '@covey/object-space';
import { paceCollections } from './heap-growth.ts';

const MIB = 2 ** 20;
/** The rest is for the GOT, for requests under way and for garbage. */
const HEAP_SHARE = 0.6;
/** Below this the process itself is most of what is resident, and a smaller cache would not help. */
const MIN_GOVERNED_BYTES = 128 * MIB;

/** What a cache in this process may hold. V8 ends a process whose heap is full, so that counts too. */
export function liveCapacity(memoryBytes: number): Capacity {
  const heapBytes = getHeapStatistics().heap_size_limit * HEAP_SHARE;
  return { memoryBytes, counts: 'everything', heapBytes };
}

/**
 * For a cache that has its process to itself, which is to stay within 1.25 × the memory + 120 MiB.
 * Garbage and the allocator's gaps depend on the traffic, so as that bound nears, garbage is
 * collected sooner, and then the cache gives way.
 */
export function wholeProcessCapacity(memoryBytes: number): Capacity {
  function overrunBytes(): number {
    const governed = memoryBytes >= MIN_GOVERNED_BYTES;
    const beyondBytes = governed ? process.memoryUsage.rss() - memoryBytes : 0;
    // Collecting sooner slows misses.
    paceCollections(beyondBytes > 0.1 * memoryBytes + 40 * MIB ? 'short' : 'ample');
    const nearBytes = 0.2 * memoryBytes + 100 * MIB;
    return Math.min(Math.max(0, 2 * (beyondBytes - nearBytes)), memoryBytes / 4);
  }
  return { ...liveCapacity(memoryBytes), overrunBytes };
}
