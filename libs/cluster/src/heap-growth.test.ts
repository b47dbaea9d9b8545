import { expect, test } from 'vitest';
import { growthPercent } from './heap-growth.ts';

const MIB = 2 ** 20;

test.each([10, 18, 33, 60])('a heap of %i MiB has room for passing buffers', (heapMib) => {
  const roomMib = (heapMib * growthPercent(heapMib * MIB, 'ample')) / 100;
  expect(roomMib).toBeGreaterThan(32);
  expect(roomMib).toBeLessThanOrEqual(40);
});

test('a large heap grows by half, and any heap by a tenth when memory is short', () => {
  expect(growthPercent(1024 * MIB, 'ample')).toBe(50);
  expect(growthPercent(1024 * MIB, 'short')).toBe(10);
  expect(growthPercent(18 * MIB, 'short')).toBe(10);
});
