import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { PurgeGroups } from './purge-groups.ts';
import { narrowingSchema, sitePurgeSchema } from './purge.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const COUNTED = { complete: true, pending: [], removed: 1 };

/** Sends the orders at once, after as many as get entries of their own. */
async function inBulk(orders, result = COUNTED) {
  const entries = [];
  const groups = new PurgeGroups(
    (order) => (entries.push(order), new Promise((resolve) => setTimeout(resolve, 10, result))),
    () => ['n1'],
  );
  const first = Array.from({ length: 16 }, (_, i) => ({ request: { urls: [`/first/${i}`] } }));
  const answers = Promise.all(
    [...first, ...orders].map((order) => groups.purge({ ...order, count: 1 })),
  );
  await vi.runAllTimersAsync();
  const results = await answers;
  return {
    groups,
    alone: results.slice(0, 16),
    results: results.slice(16),
    entries: entries.slice(16),
  };
}

test('a few purges each get their count, and those in bulk share an entry', async () => {
  const { alone, results, entries } = await inBulk([
    { request: { urls: ['/a'] } },
    { request: { urls: ['/b', '/a'], tags: ['t'] } },
    { request: { prefixes: ['/c'], keys: ['k'], soft: false } },
  ]);
  expect(alone).toEqual(new Array(16).fill(COUNTED));
  expect(entries).toEqual([
    { request: { urls: ['/a', '/b'], prefixes: ['/c'], tags: ['t'], keys: ['k'] }, count: 3 },
  ]);
  expect(results).toEqual(new Array(3).fill({ ...COUNTED, removed: 0, uncounted: ['n1'] }));
});

test('purges that differ in site, softness, extent or narrowing are never merged', async () => {
  const orders = [
    { request: { tags: ['a'] } },
    { request: { tags: ['b'], soft: true } },
    { request: { tags: ['c'], site: 'shop' } },
    { request: { all: true } },
    { request: { prefixes: ['/'] }, narrowed: { prefixes: ['/d'], patterns: [] } },
  ];
  expect((await inBulk(orders)).entries).toMatchObject(orders);
});

test('every entry stays within the limits of the log, and nothing is left out', async () => {
  const patterns = Array.from({ length: 100 }, (_, i) => ({ url: `^/${i}` }));
  const tags = Array.from({ length: 30 }, (_, i) =>
    Array.from({ length: 900 }, (_, j) => `${i}-${j}`),
  );
  const { entries } = await inBulk([
    ...patterns.map((pattern) => ({
      request: { prefixes: ['/'] },
      narrowed: { prefixes: [], patterns: [pattern] },
    })),
    ...tags.map((list) => ({ request: { tags: list } })),
  ]);
  for (const { request, narrowed } of entries) {
    sitePurgeSchema.parse(request);
    narrowingSchema.optional().parse(narrowed);
  }
  expect(entries.flatMap(({ narrowed }) => narrowed?.patterns ?? [])).toEqual(patterns);
  expect(entries.flatMap(({ request }) => request.tags ?? [])).toEqual(tags.flat());
  expect(entries.length).toBeLessThan(12);
});

test('a group that failed tells each of its purges so', async () => {
  const failed = { complete: false, pending: ['n1'], error: 'the store failed' };
  const { results } = await inBulk(
    [{ request: { urls: ['/a'] } }, { request: { urls: ['/b'] } }],
    failed,
  );
  expect(results).toEqual([failed, failed]);
});

test('past the rate a purge is refused and never sent, and soon they are taken again', async () => {
  const urls = Array.from({ length: 5000 }, (_, i) => `/${i}`);
  const { groups, results, entries } = await inBulk(
    urls.map((url) => ({ request: { urls: [url] } })),
  );
  const taken = urls.filter((_, i) => results[i].complete);
  expect(taken.length).toBeGreaterThan(3900);
  expect(results.at(-1)).toMatchObject({ complete: false, retryAfterSeconds: 1 });
  expect(entries.flatMap(({ request }) => request.urls)).toEqual(taken);
  const later = groups.purge({ request: { all: true }, count: 1 });
  await vi.runAllTimersAsync();
  expect(await later).toEqual(COUNTED);
});
