import { Invalidations } from '@covey/cluster';
import { ObjectSpace } from '@covey/object-space';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { FakeCluster } from './testing/fake-cluster.ts';
import { runFaults } from './testing/fault-run.ts';

/** `SEED=17 npx vitest run removal-simulation` replays one run, and `SEEDS=1000` makes more of them. */
const seeds = process.env.SEED
  ? [Number(process.env.SEED)]
  : Array.from({ length: Number(process.env.SEEDS ?? 50) }, (_, i) => i);

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => void vi.useRealTimers().restoreAllMocks());

test('no node comes back with an old copy while a member that knew of the change is alive', async () => {
  let [reads, diskHits] = [0, 0];
  for (const seed of seeds) {
    const run = await runFaults(seed);
    expect(run.faults, `seed ${seed}`).toEqual([]);
    reads += run.boundReads;
    diskHits += run.diskHits;
  }
  expect([reads > 3 * seeds.length, diskHits > 3 * seeds.length]).toEqual([true, true]);
});

test.each([
  ['asks no one', () => vi.spyOn(Invalidations.prototype, 'catchUp').mockResolvedValue()],
  ['never doubts', () => vi.spyOn(ObjectSpace.prototype, 'beginDoubt').mockReturnValue()],
])('the checker finds old copies if a node that returns %s', async (_, disable) => {
  disable();
  const faults = [];
  for (let seed = 0; seed < 100 && faults.length === 0; seed++)
    faults.push(...(await runFaults(seed)).faults);
  expect(faults).toContainEqual(expect.stringContaining('gave the old'));
});

/** The node n1 has stopped with two copies on its disk, and a dispatcher runs. */
async function afterStop() {
  const cluster = new FakeCluster(1);
  const [n1, d1] = [await cluster.start('n1'), await cluster.start('d1')];
  for (const key of ['/a', '/b']) await cluster.get(n1, key);
  await cluster.stop(n1);
  await cluster.pass(10_000);
  const originsOn = async (node, keys = ['/a', '/b']) => {
    const origins = [];
    for (const key of keys) origins.push((await cluster.get(node, key)).provenance);
    return origins;
  };
  return { cluster, d1, originsOn };
}

test.each([0, -3_600_000, 7_200_000])(
  'a restart loses only what was missed, with the clock stepped by %i ms',
  async (skewMs) => {
    const { cluster, d1, originsOn } = await afterStop();
    await cluster.post(d1, ['/a']);
    cluster.skewMs = skewMs;
    expect(await originsOn(await cluster.start('n1'))).toEqual(['loaded', 'disk']);
  },
);

test('copies are stale while a member is frozen, and fresh again when it has answered', async () => {
  const { cluster, d1, originsOn } = await afterStop();
  cluster.freeze(d1);
  const n1 = await cluster.start('n1');
  expect(await originsOn(n1, ['/a'])).toEqual(['confirmed']);
  await cluster.thaw(d1);
  await cluster.pass(500);
  expect(await originsOn(n1, ['/b'])).toEqual(['disk']);
});

test('a member that has died leaves no doubt', async () => {
  const { cluster, d1, originsOn } = await afterStop();
  cluster.kill(d1);
  expect(await originsOn(await cluster.start('n1'))).toEqual(['disk', 'disk']);
});

test('a node that missed more than is remembered revalidates everything, after a second restart too', async () => {
  const { cluster, d1, originsOn } = await afterStop();
  cluster.change('/a');
  await cluster.post(d1, ['/a', ...Array.from({ length: 135_000 }, (_, i) => `/other/${i}`)]);
  const n1 = await cluster.start('n1');
  await cluster.stop(d1);
  await cluster.stop(n1);
  expect(await originsOn(await cluster.start('n1'))).toEqual(['loaded', 'confirmed']);
});
