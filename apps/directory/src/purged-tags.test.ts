import { expect, test } from 'vitest';
import { purgedTags } from './purged-tags.ts';

/** A log whose entries before `oldest` are gone. Some stores then give nothing, and some their oldest entries. */
const storeOf = (oldest, newest, skips) => ({
  entriesAfter: async (after, limit) => {
    if (after + 1 < oldest && !skips) return [];
    const first = Math.max(after + 1, oldest);
    return Array.from({ length: Math.min(limit, newest - first + 1) }, (_, i) => ({
      position: `c:${first + i}:x`,
      atMs: first + i,
      request: {
        tags: first + i === newest ? ['t0', 'covey:responses-only'] : [`t${(first + i) % 2}`],
      },
    }));
  },
});

test.for([
  [1, true],
  [377, true],
  [377, false],
])('the log is read back to entry %i', async ([oldest, skips]) => {
  expect(await purgedTags(storeOf(oldest, 1200, skips), 'c:1200:x')).toEqual({
    since: oldest - 1,
    sinceAtMs: oldest,
    tags: [
      ['t0', 1198],
      ['t1', 1199],
    ],
  });
});

test('a purge from before the time that a member names is left out', async () => {
  const { since, sinceAtMs, tags } = await purgedTags(storeOf(1, 1200, true), 'c:1200:x', 1000);
  expect([since, sinceAtMs]).toEqual([999, 999]);
  expect(tags.filter(([, sequence]) => sequence < 1000)).toEqual([]);
});
