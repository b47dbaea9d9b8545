import { expect, test } from 'vitest';
import { settle, TestCluster } from '../../testing/cluster.ts';

const ccm = (memory, policy = 'lru') =>
  new TestCluster({
    scheme: 'hints',
    policy,
    memory,
    counts: 'bodies',
    partitions: [{ prefix: '/', node: 'n4' }],
  });

async function get(cluster, id, key) {
  cluster.nowMs += 10;
  const provenance = await cluster.get(id, key);
  await settle();
  return provenance;
}

test("a request follows the hints along a master's path, as in the paper's Figure 1", async () => {
  const cluster = ccm([1000, 1000, 1000, 0]);
  await get(cluster, 'n1', '/b');
  expect([cluster.holders('/b'), cluster.entry('n1', '/b').role]).toEqual([['n1'], 'master']);
  await get(cluster, 'n1', '/other');
  expect(cluster.holders('/b')).toEqual(['n2']);
  cluster.traffic = [];
  expect(await get(cluster, 'n3', '/b')).toBe('peer');
  expect(cluster.traffic).toEqual([
    'n3>n4 hint-get',
    'n4>n3 hint',
    'n3>n1 hint-get',
    'n1>n3 hint',
    'n3>n2 hint-get',
    'n2>n3 copy',
  ]);
  expect(cluster.entry('n3', '/b').role).toBe('replica');
});

test('a forwarded master displaces an older one, which is not forwarded in turn', async () => {
  const cluster = ccm([1000, 1000, 1000, 0]);
  for (const [id, key] of [
    ['n2', '/oldest'],
    ['n1', '/old'],
    ['n1', '/new'],
  ])
    await get(cluster, id, key);
  expect([cluster.holders('/oldest'), cluster.holders('/old')]).toEqual([[], ['n2']]);
  expect(cluster.traffic.filter((line) => line.endsWith('forward'))).toHaveLength(1);
  expect(await get(cluster, 'n3', '/oldest')).toBe('loaded');
});

test('a forwarded master is dropped where all copies are younger', async () => {
  const cluster = ccm([1000, 1000, 0, 0]);
  for (const [id, key] of [
    ['n1', '/old'],
    ['n2', '/young'],
    ['n1', '/new'],
  ])
    await get(cluster, id, key);
  expect([cluster.holders('/old'), cluster.holders('/young')]).toEqual([[], ['n2']]);
});

test.each([
  ['lru', '/replica'],
  ['master-first', '/master'],
])('with %s a full node keeps %s', async (policy, kept) => {
  const cluster = ccm([2000, 1000, 0, 0], policy);
  for (const [id, key] of [
    ['n1', '/master'],
    ['n2', '/replica'],
    ['n1', '/replica'],
    ['n1', '/new'],
  ])
    await get(cluster, id, key);
  expect(['/master', '/replica'].filter((key) => cluster.entry('n1', key))).toEqual([kept]);
});
