import { seededRandom } from '@covey/harness';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { ConcurrencyLimit } from './concurrency-limit.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

/** Vitest's own asynchronous advance takes a turn of the event loop for each timer, which is too slow for these. */
async function settle(ms) {
  for (let passed = 0; passed < ms; passed += STEP_MS) {
    vi.advanceTimersByTime(STEP_MS);
    for (let i = 0; i < 6; i++) await undefined;
  }
}

const STEP_MS = 2;
const OK = { status: 200 };
const after = (ms) => new Promise((resolve) => setTimeout(resolve, ms, OK));

/** Works on so many requests at a time, in order, also for clients that have left. */
function withWorkers(count, tookMs) {
  const freeAtMs = new Array(count).fill(0);
  return () => {
    const doneAtMs = Math.max(freeAtMs.shift(), performance.now()) + tookMs();
    freeAtMs.push(doneAtMs);
    freeAtMs.sort((a, b) => a - b);
    return after(doneAtMs - performance.now());
  };
}

/** Nodes with a limit each, before one source. */
function cluster(source, { nodes = 2, size = 256, seed = 1 } = {}) {
  const random = seededRandom(seed);
  const limits = Array.from({ length: nodes }, () => new ConcurrencyLimit(size, 60_000));
  const clients = [];
  const staying = new Map();
  setInterval(() => {
    for (const { untilMs, leave } of staying.values()) if (untilMs <= performance.now()) leave();
  }, 20);
  function ask({ patienceMs = 2000, purpose = 0, kind = 'page' } = {}) {
    const client = { kind, atMs: performance.now(), end: 'waiting', tookMs: Infinity };
    let listener;
    const whenGone = (leave) => ((listener = leave), () => (listener = undefined));
    const finish = (end) => {
      staying.delete(client);
      if (client.end === 'waiting')
        Object.assign(client, { end, tookMs: performance.now() - client.atMs });
    };
    staying.set(client, {
      untilMs: client.atMs + patienceMs,
      leave: () => (finish('left'), listener?.()),
    });
    const request = {
      target: `/page/${clients.push(client)}`,
      demand: { whenGone, purpose: () => purpose },
    };
    limits[Math.floor(random() * nodes)].through(source, request).then(
      () => finish('answered'),
      ({ code }) => finish(code),
    );
  }
  /** Each stream is a rate a second, and what its clients are like. They arrive at random. */
  async function offer(seconds, ...streams) {
    const first = clients.length;
    for (let ms = 0; ms < 1000 * seconds; ms += STEP_MS) {
      for (const [rate, client] of streams) if (random() < (rate * STEP_MS) / 1000) ask(client);
      await settle(STEP_MS);
    }
    return clients.slice(first);
  }
  return { ask, offer, clients, limits };
}

const ended = (clients, end) => clients.filter((client) => client.end === end);

describe.each([
  ['default settings', {}],
  ['four nodes', { nodes: 4 }],
  ["a limit of just the source's workers", { nodes: 1, size: 4 }],
])('with %s, a source that does 40 requests a second', (_, options) => {
  test.each([1.3, 3, 10])('stays useful at %d times that, and recovers', async (times) => {
    const { offer } = cluster(
      withWorkers(4, () => 100),
      options,
    );
    const during = await offer(20, [40 * times]);
    await settle(2000);
    const afterwards = await offer(3, [20]);
    await settle(2000);
    expect(ended(during, 'answered').length).toBeGreaterThan(0.85 * 40 * 20);
    const late = during.slice(during.length / 2);
    if (times >= 3) expect(ended(late, 'left').length).toBeLessThan(0.02 * late.length);
    expect(Math.max(...afterwards.map(({ tookMs }) => tookMs))).toBeLessThan(500);
  });

  test('serves popular pages and members under a crawler', async () => {
    const { offer } = cluster(
      withWorkers(4, () => 100),
      options,
    );
    const popular = [15, { purpose: 5, kind: 'popular' }];
    const members = [4, { purpose: 'pass', kind: 'member' }];
    const clients = await offer(20, [200], popular, members);
    await settle(2000);
    for (const kind of ['popular', 'member']) {
      // What was sent to the source before it showed its queue has to be worked off first.
      const own = clients.slice(clients.length / 8).filter((client) => client.kind === kind);
      expect(ended(own, 'answered').length / own.length, kind).toBeGreaterThan(0.94);
    }
  });

  test('answers every client of a burst that is willing to wait', async () => {
    const { ask, clients } = cluster(
      withWorkers(4, () => 100),
      options,
    );
    for (let i = 0; i < 1000; i++) ask({ patienceMs: 60_000 });
    await settle(36_000);
    expect(ended(clients, 'answered')).toHaveLength(1000);
  });
});

test('a source whose pages differ in cost stays useful too', async () => {
  const random = seededRandom(2);
  const { offer } = cluster(withWorkers(8, () => (random() < 0.5 ? 20 : 380)));
  const during = await offer(20, [200]);
  await settle(2000);
  expect(ended(during.slice(during.length / 2), 'answered').length).toBeGreaterThan(0.85 * 40 * 10);
});

test('passes keep a share while popular misses alone would fill the source', async () => {
  const { offer } = cluster(
    withWorkers(4, () => 100),
    { nodes: 1, size: 4 },
  );
  const clients = await offer(
    10,
    [100, { purpose: 50 }],
    [100, { purpose: 'pass', kind: 'member' }],
  );
  const members = clients.filter(({ kind }) => kind === 'member');
  expect(ended(members, 'answered').length).toBeGreaterThan(0.2 * 400);
});

test('clients that never leave are refused once the queue is hopeless', async () => {
  const { offer } = cluster(withWorkers(4, () => 100));
  const clients = await offer(20, [200, { patienceMs: 100_000 }]);
  await settle(2000);
  expect(Math.max(...clients.slice(-1000).map(({ tookMs }) => tookMs))).toBeLessThan(2000);
  expect(ended(clients, 'shed').length).toBeGreaterThan(2000);
});

test.each([
  ['is always slow', () => 3000],
  ['varies widely', (random) => 200 + 2800 * random()],
  ['has quick files and slow pages', (random) => (random() < 0.2 ? 5 : 1500 + 500 * random())],
  ['turns slow', (_, atMs) => (atMs % 20_000 < 10_000 ? 50 : 2000)],
  ['slows down over 7 s', (_, atMs) => 30 + 1500 * Math.min(1, Math.max(0, atMs - 4000) / 7000)],
  [
    'slows down over 2 s',
    (random, atMs) => 30 + (1300 + 200 * random()) * Math.min(1, Math.max(0, atMs - 4000) / 2000),
  ],
  ['has a long tail', (random) => 20 / random() ** 0.8],
])('a source that %s, but has no queue, has none of its requests refused', async (_, tookMs) => {
  for (const seed of [1, 2]) {
    const [random, startMs] = [seededRandom(seed + 10), performance.now()];
    const { ask, offer, clients } = cluster(
      () => after(Math.min(9000, tookMs(random, performance.now() - startMs))),
      { seed },
    );
    const patient = { patienceMs: 12_000 };
    for (let i = 0; i < 100; i++) ask(patient);
    await offer(30, [60, patient]);
    await settle(12_000);
    expect(ended(clients, 'answered')).toHaveLength(clients.length);
  }
});

test('no slot stays lent unused while requests wait', async () => {
  const { ask, limits } = cluster(
    withWorkers(4, () => 100),
    { nodes: 1, size: 8 },
  );
  expect(limits[0].lend(4, 0)).toBe(4);
  for (let i = 0; i < 20; i++) ask();
  expect(limits[0].lend(4, 1)).toBe(1);
  await settle(2000);
  expect(limits[0].lend(4, 0)).toBe(4);
});
