import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';

const ROOM_BYTES = 40 * 2 ** 20;
let percentInForce: number | undefined;

/**
 * By how much the heap may grow between two full collections. Left alone, V8 allows from a tenth to
 * three times what is in use, and counts passing buffers as growth. So a large heap wastes memory,
 * and a small one that relays bodies was collected eight times a second.
 */
export function growthPercent(heapBytes: number, memory: 'ample' | 'short'): number {
  return memory === 'short' ? 10 : Math.max(50, 10 * Math.floor((10 * ROOM_BYTES) / heapBytes));
}

/** For a program that has its process to itself, to call now and then. */
export function paceCollections(memory: 'ample' | 'short' = 'ample'): void {
  const heapBytes = getHeapSpaceStatistics()
    .filter((space) => !space.space_name.startsWith('new_'))
    .reduce((sum, space) => sum + space.space_used_size, 0);
  const percent = growthPercent(heapBytes, memory);
  if (percent !== percentInForce) setFlagsFromString(`--heap-growing-percent=${percent}`);
  percentInForce = percent;
}
