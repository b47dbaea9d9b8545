import { expect, test, vi } from 'vitest';
import { MemoryBound } from './memory-bound.ts';

const MIB = 2 ** 20;

/** Gives a function that enforces the bound on a heap that reads as it is told, in MiB. */
function boundOf(memoryMib, onlyRelays = false) {
  const heap = { read: vi.fn(), setGrowth: vi.fn(), letYoungGrow: vi.fn(), collect: vi.fn() };
  const bound = new MemoryBound(memoryMib * MIB, heap, onlyRelays);
  const enforce = ({ resident = 80, old = 20, buffers = 0, young = 2 }) => {
    heap.read.mockReturnValue({
      residentBytes: resident * MIB,
      oldBytes: old * MIB,
      bufferBytes: buffers * MIB,
      youngBytes: young * MIB,
    });
    return bound.enforce() / MIB;
  };
  return { heap, enforce };
}

test.each([10, 18, 33, 60])('a heap of %i MiB has room for passing buffers', (old) => {
  const { heap, enforce } = boundOf(256);
  enforce({ old });
  const roomMib = (old * heap.setGrowth.mock.lastCall[0]) / 100;
  expect(roomMib).toBeGreaterThan(32);
  expect(roomMib).toBeLessThanOrEqual(40);
});

test('a large heap grows by half, and any heap by a tenth when memory is short', () => {
  const { heap, enforce } = boundOf(2048);
  for (const use of [{ old: 1024 }, { old: 1024, resident: 2400 }, { old: 18, resident: 2400 }])
    enforce(use);
  expect(heap.setGrowth.mock.calls.flat()).toEqual([50, 10, 10]);
});

test.each([
  [32, 8],
  [0, 16],
])('beside a front cache of %i MiB, the young generation stops at %i MiB', (front, young) => {
  const { heap, enforce } = boundOf(front, true);
  enforce({ young: young / 2 });
  expect(heap.letYoungGrow).toHaveBeenLastCalledWith(true);
  enforce({ young });
  expect(heap.letYoungGrow).toHaveBeenLastCalledWith(false);
});

test('a young generation that V8 has shrunk in a quiet spell may grow again', () => {
  const { heap, enforce } = boundOf(32, true);
  for (const young of [8, 2]) enforce({ young });
  expect(heap.letYoungGrow.mock.calls.flat()).toEqual([false, true]);
});

test('buffers are collected only when memory is short, and fully only if they have grown old', () => {
  const { heap, enforce } = boundOf(32);
  enforce({ buffers: 30 });
  expect(heap.collect).not.toHaveBeenCalled();
  for (const buffers of [30, 2, 30, 30]) enforce({ resident: 140, buffers });
  expect(heap.collect.mock.calls.flat()).toEqual(['minor', 'minor', 'major']);
});

test('near the bound the cache gives way, by up to a third', () => {
  const { enforce } = boundOf(256);
  const given = [380, 420, 500].map((resident) => Math.round(enforce({ resident })));
  expect(given).toEqual([0, 41, 85]);
});

test("the cache makes room for slow clients' buffers, and takes it back", () => {
  const { enforce } = boundOf(32);
  const after = (buffers) =>
    Array.from({ length: 20 }, () => enforce({ resident: 120, buffers })).at(-1);
  expect([after(70), after(30)]).toEqual([24, 0]);
});
