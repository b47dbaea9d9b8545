import { createPolicy } from '@covey/replacement';
import { expect, test } from 'vitest';
import { ENTRY_OVERHEAD_BYTES, HotObjectCache } from './hot-object-cache.ts';

const MIB = 2 ** 20;

function filled(capacity, bodyBytes, count) {
  const cache = new HotObjectCache(
    { counts: 'everything', ...capacity },
    createPolicy('lru', { favour: 'requests', sourceOverPeer: () => 20 }),
    { retain: (bytes) => bytes, nowMs: () => 0 },
    () => {},
  );
  const content = { variant: '', version: '', keepMs: 1, meta: null, metaBytes: 0 };
  const copy = { content, body: new Uint8Array(bodyBytes), loadedAtMs: 0, purgeStep: 0 };
  for (let i = 0; i < count; i++) cache.admit(`${i}`, copy, { role: 'master', home: 'n1' });
  return cache;
}

test('small copies stop at the size of the heap, and large ones fill the memory', () => {
  const capacity = { memoryBytes: 16 * MIB, heapBytes: MIB };
  const small = filled(capacity, 10, 5000).table.count;
  expect(small * ENTRY_OVERHEAD_BYTES).toBeLessThanOrEqual(MIB);
  expect(small * ENTRY_OVERHEAD_BYTES).toBeGreaterThan(0.95 * MIB);
  expect(filled(capacity, MIB, 20).table.count).toBe(15);
});

test('the cache gives way to its process a step at a time, and takes the room back', () => {
  let overrunBytes = 3 * MIB;
  const cache = filled({ memoryBytes: 16 * MIB, overrunBytes: () => overrunBytes }, MIB, 20);
  const counts = [1, 2, 3, 4].map(() => (cache.yieldToProcess(), cache.table.count));
  expect(counts).toEqual([14, 13, 12, 12]);
  overrunBytes = 0;
  cache.yieldToProcess();
  expect(cache.freeBytes(false)).toBeGreaterThan(3 * MIB);
});
