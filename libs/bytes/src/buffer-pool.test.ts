import { seededRandom } from '@covey/harness';
import { expect, test } from 'vitest';
import { BufferPool } from './buffer-pool.ts';

const KIB = 1024;

test('a buffer that comes back is poisoned and used again, also if only a part of it is named', () => {
  const pool = new BufferPool(1024 * KIB);
  const first = pool.take(50 * KIB).fill(1);
  pool.giveBack(first.subarray(10, 20));
  expect(first[30]).toBe(0xdb);
  expect(pool.take(49 * KIB)).toBe(first);
});

test('bytes from elsewhere, and a buffer that has come back already, are left alone', () => {
  const pool = new BufferPool(1024 * KIB);
  const foreign = Buffer.alloc(8 * KIB, 1);
  pool.giveBack(foreign);
  expect(foreign[0]).toBe(1);
  const own = pool.take(8 * KIB);
  pool.giveBack(own);
  pool.giveBack(own);
  expect(pool.take(8 * KIB)).toBe(own);
  expect(pool.take(8 * KIB)).not.toBe(own);
});

test('spare buffers of another size make way, and the limit holds', () => {
  const pool = new BufferPool(128 * KIB);
  const small = Array.from({ length: 16 }, () => pool.take(8 * KIB));
  const large = Array.from({ length: 3 }, () => pool.take(64 * KIB));
  for (const buffer of [...small, ...large]) pool.giveBack(buffer);
  expect(large.map(() => large.includes(pool.take(64 * KIB)))).toEqual([true, true, false]);
  expect(small).not.toContain(pool.take(8 * KIB));
});

test('no buffer has two owners, and none is much larger than was asked', () => {
  const [pool, random] = [new BufferPool(512 * KIB), seededRandom(5)];
  const owned = [];
  for (let step = 0; step < 3000; step++) {
    if (random() < 0.5) {
      const size = Math.ceil(2 ** (random() * 18));
      const buffer = pool.take(size);
      expect(owned.includes(buffer)).toBe(false);
      expect(buffer.length).toBeGreaterThanOrEqual(size);
      expect(buffer.length).toBeLessThanOrEqual(Math.max(1.25 * size, size + 4 * KIB));
      owned.push(buffer);
    } else owned.splice(Math.floor(random() * owned.length), 1).forEach((b) => pool.giveBack(b));
  }
});

test('bytes that were handed over come back unread on a cancel, but not once they have been read', async () => {
  const pool = new BufferPool(1024 * KIB);
  const [unread, read] = [pool.take(KIB).fill(1), pool.take(KIB).fill(1)];
  pool.handOver(unread).cancel();
  const stream = pool.handOver(read);
  const chunk = await stream.read();
  stream.cancel();
  expect([unread[0], chunk[0]]).toEqual([0xdb, 1]);
  stream.recycle(chunk);
  expect(read[0]).toBe(0xdb);
});
