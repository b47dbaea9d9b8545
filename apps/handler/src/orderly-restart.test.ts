import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { FakeCluster } from './testing/fake-cluster.ts';

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => void vi.useRealTimers());

const KEYS = Array.from({ length: 30 }, (_, i) => `/page/${i}`);
const [CHANGED, OTHERS] = [KEYS.slice(0, 20), KEYS.slice(20)];

async function warmCluster() {
  const cluster = new FakeCluster(1);
  for (const id of ['n1', 'n2', 'd1']) await cluster.start(id);
  await cluster.pass(3000);
  for (const key of KEYS) await cluster.get(cluster.members.get('n1'), key);
  await cluster.pass(3000);
  return cluster;
}

async function restart(cluster, order) {
  for (const member of cluster.awake) await cluster.stop(member);
  await cluster.pass(20_000);
  for (const id of order) await cluster.start(id);
  await cluster.pass(1000);
}

async function read(cluster, keys) {
  const found = [];
  for (const key of keys) found.push(await cluster.get(cluster.members.get('n1'), key));
  return found;
}

test.each([
  ['n2', ['n1', 'n2']],
  ['n2', ['n2', 'n1']],
  ['d1', ['n1', 'n2']],
])('what %s invalidated while n1 was dead outlasts a restart of %j', async (poster, order) => {
  const cluster = await warmCluster();
  cluster.kill(cluster.members.get('n1'));
  for (const key of CHANGED) cluster.change(key);
  await cluster.post(cluster.members.get(poster), CHANGED);
  await restart(cluster, ['n2']);
  await restart(cluster, order);
  expect((await read(cluster, CHANGED)).map(({ version }) => version)).toEqual(
    CHANGED.map(() => 1),
  );
});

test('a restart just after a POST leaves the other copies fresh on disk', async () => {
  const cluster = await warmCluster();
  await cluster.post(cluster.members.get('n2'), CHANGED);
  await restart(cluster, ['n1', 'n2']);
  for (const key of OTHERS) cluster.change(key);
  expect((await read(cluster, OTHERS)).map(({ version }) => version)).toEqual(OTHERS.map(() => 0));
});

test('a node that missed more than the other could keep has only stale copies', async () => {
  const cluster = await warmCluster();
  cluster.kill(cluster.members.get('n1'));
  for (const key of CHANGED) cluster.change(key);
  const flood = Array.from({ length: 17_000 }, (_, i) => `/flood/${i}`);
  await cluster.post(cluster.members.get('n2'), [...CHANGED, ...flood]);
  await restart(cluster, ['n2', 'n1']);
  expect((await read(cluster, CHANGED)).filter(({ version }) => version === 0)).toEqual([]);
});
