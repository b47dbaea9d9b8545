import { expect, test } from 'vitest';
import { gate, settle, TestCluster } from '../../testing/cluster.ts';

async function hit(cluster, id, key, times) {
  for (let i = 0; i < times; i++) await cluster.get(id, key);
}

test('a miss goes to the home; then peers hit its memory, and then their own', async () => {
  const cluster = new TestCluster();
  const key = cluster.keyAt('n1');
  expect([
    await cluster.get('n2', key),
    await cluster.get('n3', key),
    await cluster.get('n3', key),
  ]).toEqual(['loaded', 'peer', 'local']);
  expect(cluster.reads).toEqual([`n1 ${key}`]);
});

test('a crowd on every node makes one read, and streams while it runs', async () => {
  const cluster = new TestCluster();
  const { open, opened } = gate();
  cluster.onLoad = ({ body, ...loaded }) => {
    const chunks = [opened.then(() => body.subarray(10)), body.subarray(0, 10)];
    return { ...loaded, body: { read: async () => chunks.pop(), cancel() {} } };
  };
  const crowd = await Promise.all(
    [...cluster.ids, ...cluster.ids].map((id) => cluster.spaces.get(id).get('/a', {})),
  );
  for (const { body } of crowd) expect(await body.read()).toHaveLength(10);
  expect(crowd.filter((found) => !found.collapsed)).toHaveLength(1);
  for (const { body } of crowd) body.cancel();
  open();
  await settle();
  expect(cluster.reads).toHaveLength(1);
  expect(cluster.holders('/a')).toEqual(cluster.ids);
});

test('a home with no copy has a holder send its own, straight to the requester', async () => {
  const cluster = new TestCluster({
    memory: [0, 1e6, 1e6],
    partitions: [{ prefix: '/', node: 'n1' }],
  });
  await cluster.get('n2', '/a');
  expect(cluster.entry('n2', '/a').role).toBe('master');
  cluster.traffic = [];
  expect(await cluster.get('n3', '/a')).toBe('peer');
  expect(cluster.traffic).toEqual(['n3>n1 home-get', 'n1>n3 referral', 'n3>n2 peek', 'n2>n3 copy']);
  expect(cluster.entry('n3', '/a').role).toBe('replica');
  expect(await cluster.get('n1', '/a')).toBe('peer');

  cluster.down = new Set(['n2', 'n3']);
  expect(await cluster.get('n1', '/a')).toBe('loaded');
});

test('a home that has asked its holders in vain looks in its own memory again', async () => {
  const cluster = new TestCluster();
  const key = cluster.keyAt('n1');
  await cluster.get('n2', key, { variant: 'en' });
  const { open, opened } = gate();
  const call = cluster.call.bind(cluster);
  cluster.call = async (from, to, message) => {
    const answer = await call(from, to, message);
    if (from === 'n1' && message.type === 'peek') await opened;
    return answer;
  };
  const atHome = cluster.get('n1', key, { variant: 'fr' });
  expect(await cluster.get('n3', key, { variant: 'fr' })).toBe('loaded');
  open();
  expect(await atHome).toBe('local');
  expect(cluster.reads).toHaveLength(2);
});

test('an overloaded home refers to a holder though it has a copy', async () => {
  const cluster = new TestCluster();
  cluster.sizeOf = () => 50_000;
  const key = cluster.keyAt('n1');
  await cluster.get('n2', key);
  cluster.overloaded.add('n1');
  await cluster.get('n3', key);
  expect(cluster.traffic).toContain('n2>n3 copy');
});

test('LACs are reported each interval and come back as the AGAC', async () => {
  const cluster = new TestCluster();
  const key = cluster.keyAt('n1');
  await hit(cluster, 'n2', key, 6);
  await hit(cluster, 'n3', key, 4);
  expect(cluster.entry('n1', key).count).toBe(2);
  await cluster.pass(1000);
  expect(cluster.entry('n1', key).count).toBe(10);
  expect(cluster.entry('n3', key)).toMatchObject({ globalCount: 10, localCount: 0 });
});

test('a burst is reported at once, and once an interval', async () => {
  const cluster = new TestCluster({ burstThreshold: 5 });
  const key = cluster.keyAt('n1');
  await hit(cluster, 'n2', key, 50);
  expect(cluster.entry('n1', key).count).toBe(6);
  await cluster.pass(1000);
  expect(cluster.entry('n1', key).count).toBe(50);
});

test('the home halves the AGAC each period, and the feedback carries that', async () => {
  const cluster = new TestCluster({ agingPeriodMs: 10_000 });
  const key = cluster.keyAt('n1');
  await hit(cluster, 'n1', key, 39);
  await cluster.get('n2', key);
  await cluster.pass(20_000);
  await cluster.get('n2', key);
  await cluster.pass(1000);
  expect(cluster.entry('n2', key).globalCount).toBe(11);
});

test('a count outlives its copies, so a popular newcomer gets in', async () => {
  const cluster = new TestCluster({ policy: 'lfu-aging', memory: [1000], counts: 'bodies' });
  await hit(cluster, 'n1', '/old', 3);
  await hit(cluster, 'n1', '/new', 2);
  expect(cluster.holders('/new')).toEqual([]);
  await hit(cluster, 'n1', '/new', 1);
  expect([cluster.holders('/old'), cluster.holders('/new')]).toEqual([[], ['n1']]);
});

test('the home invalidates its holders and no one else', async () => {
  const cluster = new TestCluster();
  const key = cluster.keyAt('n1');
  await cluster.get('n2', key);
  cluster.traffic = [];
  await cluster.spaces.get('n3').invalidate([key]);
  expect(cluster.traffic).toEqual(['n3>n1 invalidate', 'n1>n2 drop', 'n2>n1 done', 'n1>n3 done']);
  expect(cluster.holders(key)).toEqual([]);
});

test('a holder that missed an invalidation drops its copy when it next reports', async () => {
  const cluster = new TestCluster();
  const key = cluster.keyAt('n1');
  await hit(cluster, 'n2', key, 2);
  await cluster.pass(100);
  cluster.down.add('n2');
  await cluster.spaces.get('n1').invalidate([key]);
  cluster.down.clear();
  await cluster.pass(1000);
  expect(cluster.holders(key)).toEqual([]);
});

test('a new home learns the holders from their reports', async () => {
  const cluster = new TestCluster();
  const key = cluster.keyAt('n4');
  cluster.useMap(['n1', 'n2', 'n3']);
  for (const id of ['n1', 'n2', 'n3']) await cluster.get(id, key);
  cluster.useMap(cluster.ids);
  await cluster.pass(2000);
  expect(await cluster.get('n4', key)).toBe('peer');
  await cluster.spaces.get('n4').invalidate([key]);
  expect(cluster.holders(key)).toEqual([]);
});

test('a copy that has not changed is not sent again', async () => {
  const cluster = new TestCluster();
  // A body of this size keeps its own buffer.
  cluster.sizeOf = () => 20_000;
  const key = cluster.keyAt('n1');
  await cluster.get('n2', key);
  const { body } = cluster.entry('n2', key);
  await cluster.pass(cluster.lifetimeMs);
  expect(await cluster.get('n2', key)).toBe('loaded');
  expect(cluster.entry('n2', key).body).toBe(body);
});

test('an object keeps a bounded number of variants', async () => {
  const cluster = new TestCluster({ memory: [1e6] });
  for (let i = 0; i < 100; i++) await cluster.get('n1', '/a', { variant: `v${i}` });
  expect(cluster.spaces.get('n1').held('/a')).toHaveLength(32);
  expect(await cluster.get('n1', '/a', { variant: 'v99' })).toBe('local');
});

test.each([
  [0, [], 'loaded'],
  [2, ['n2'], 'peer'],
])('with N-chance at %i an evicted copy is held by %j', async (nChance, holders, provenance) => {
  const cluster = new TestCluster({ nChance, memory: [1000, 1000], counts: 'bodies' });
  const [evicted, newer] = [cluster.keyAt('n1'), cluster.keyAt('n1', 1)];
  await cluster.get('n1', evicted);
  await cluster.get('n1', newer);
  await settle();
  expect(cluster.holders(evicted)).toEqual(holders);
  expect(await cluster.get('n1', evicted)).toBe(provenance);
});

test('N-chance stops when the chances are spent', async () => {
  const partitions = [{ prefix: '/', node: 'n1' }];
  const cluster = new TestCluster({
    nChance: 2,
    memory: [1000, 0, 0, 0],
    counts: 'bodies',
    partitions,
  });
  await cluster.get('n1', '/a');
  await cluster.get('n1', '/b');
  await settle();
  expect(cluster.traffic.filter((line) => line.endsWith('offer'))).toHaveLength(2);
});

test('a load that finds a new version has the holders drop the old one', async () => {
  const cluster = new TestCluster();
  const key = cluster.keyAt('n1');
  for (const id of cluster.ids) await cluster.get(id, key);
  cluster.change(key);
  cluster.nowMs += cluster.lifetimeMs;
  cluster.onLoad = (loaded) => ({ ...loaded, outdates: '0' });
  await cluster.get('n2', key);
  await settle();
  expect(cluster.holders(key)).toEqual(['n1', 'n2']);
});

test.each([
  ['is full', 20_000, []],
  ['has no memory', 0, ['n2']],
])(
  'what a home that %s does not keep, a full requester keeps only if nobody else could',
  async (_, homeBytes, holders) => {
    const cluster = new TestCluster({
      policy: 'value',
      counts: 'bodies',
      memory: [homeBytes, 101_000],
      partitions: [
        { prefix: '/a', node: 'n1' },
        { prefix: '/b', node: 'n2' },
      ],
    });
    for (let i = 0; i < 12; i++) {
      cluster.sizeOf = () => 4000;
      if (homeBytes > 0) await hit(cluster, 'n1', `/a/${i % 6}`, i + 1);
    }
    cluster.sizeOf = () => 40_000;
    for (let i = 0; i < 12; i++) await hit(cluster, 'n2', `/b/${i % 3}`, i + 1);
    // It is larger than the home's memory, and fits the room that the requester has left.
    cluster.sizeOf = () => 20_500;
    await cluster.get('n2', '/a/new');
    expect(cluster.holders('/a/new')).toEqual(holders);
  },
);

test('a request whose client left while it waited makes no fetch of its own', async () => {
  const cluster = new TestCluster({ memory: [1e6] });
  const { open, opened } = gate();
  cluster.onLoad = (loaded) => opened.then(() => ({ ...loaded, kind: 'unshared' }));
  const space = cluster.spaces.get('n1');
  let leave;
  const first = space.fetch('/a', {});
  const second = space.fetch('/a', {}, { whenGone: (listener) => ((leave = listener), () => {}) });
  await settle();
  leave();
  open();
  await expect(second).rejects.toMatchObject({ code: 'abandoned' });
  await first;
  expect(cluster.reads).toHaveLength(1);
});
