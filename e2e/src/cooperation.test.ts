import { Agent } from 'node:http';
import { expect, test } from 'vitest';
import { purged } from './content.ts';
import { ask, Cluster, covey, flags, MiB, seededBytes, testScope, until } from './kit.ts';

const files = Object.fromEntries(
  Array.from({ length: 60 }, (_, i) => [`${i}.bin`, seededBytes(`${i}`, 3000 * (i + 1))]),
);

test('an object is read once, then comes from a peer, then from own memory', async () => {
  const scope = testScope();
  const cluster = await Cluster.serve(scope, [
    scope.folder(files),
    ...flags('--nodes 4 --policy lru --dispatch round-robin'),
  ]);
  const first = await cluster.askEach('/1.bin');
  expect(first[0].headers['cache-status']).toBe('covey; fwd=uri-miss; stored; node=n1');
  expect(first.slice(1).filter(({ from }) => from === 'peer').length).toBeGreaterThanOrEqual(2);
  expect((await cluster.askEach('/1.bin')).map(({ headers }) => headers['cache-status'])).toEqual(
    cluster.nodes.map(({ id }) => `covey; hit; detail=local; node=${id}`),
  );

  const crowd = await Promise.all(
    Array.from({ length: 80 }, (_, i) => ask(cluster.nodes[i % 4].url, '/59.bin')),
  );
  expect(crowd.every(({ body, cache }) => cache && body.equals(files['59.bin']))).toBe(true);
  expect(crowd.filter(({ cache }) => cache?.kind === 'forward' && !cache.collapsed)).toHaveLength(
    1,
  );
});

test.each(['home', 'sharded', 'alone'])(
  '%s serves right bytes from nodes of any memory, with each classic policy',
  async (scheme) => {
    const scope = testScope();
    const args = flags(
      `--memory 1MiB,300KiB,0 --n-chance 2 --scheme ${scheme} --dispatch round-robin --front-memory 0`,
    );
    const cluster = await Cluster.serve(scope, [scope.folder(files), ...args]);
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    for (const policy of ['lru', 'lfu-aging', 'weighted-lfu']) {
      await cluster.api('/settings', { policy }, 'PATCH');
      await purged(cluster, { all: true });
      const answers = [];
      for (let i = 0; i < 120; i++) {
        const name = `${i % 2 === 0 ? i / 2 : i % 5}.bin`;
        answers.push(await cluster.ask(`/${name}`, { agent }));
        expect(answers.at(-1).body.equals(files[name]), policy).toBe(true);
      }
      expect(new Set(answers.map(({ node }) => node)), policy).toEqual(new Set(['n1', 'n2', 'n3']));
      expect(
        answers.some(({ from }) => from === 'local'),
        policy,
      ).toBe(true);
      expect(
        answers.some(({ from }) => from === 'peer'),
        policy,
      ).toBe(scheme !== 'alone');
      expect(
        answers.filter(({ node, from }) => node === 'n3' && from === 'local'),
        policy,
      ).toEqual([]);
      expect(cluster.nodes.map(({ memoryBytes }) => memoryBytes)).toEqual([MiB, 300 * 1024, 0]);
      await until(
        'memory is reported',
        async () => (await cluster.status()).nodes[0].usedBytes > 0,
      );
      for (const node of (await cluster.status()).nodes)
        expect(node.usedBytes).toBeLessThanOrEqual(node.memoryBytes);
    }
  },
);

test("content on one node's disk is served by all, and is unavailable, not missing, without it", async () => {
  const scope = testScope();
  const cluster = await Cluster.directory(scope, [
    scope.folder(),
    ...flags('--partition /video/=b'),
  ]);
  await cluster.add('handler', 'a');
  const big = seededBytes('big', 3_000_000);
  const owner = await cluster.add('handler', 'b', [
    '--root',
    scope.folder({ 'video/1.bin': big, 'video/2.bin': 'two' }),
  ]);
  await until('both serve it', async () =>
    (await cluster.askEach('/video/1.bin')).every(({ body }) => body.equals(big)),
  );
  await owner.stop('SIGKILL');
  expect((await ask(cluster.nodes[0].url, '/video/2.bin')).status).toBe(503);
});

test('the directory refuses a wrong secret, and a wrong or missing token', async () => {
  const scope = testScope();
  const cluster = await Cluster.directory(scope, [scope.folder()]);
  const stranger = covey(scope, ['handler', '--directory', cluster.adminUrl], {
    env: { COVEY_CLUSTER_SECRET: 'other' },
  });
  await stranger.printed(/the cluster secrets differ/);
  expect(await cluster.status()).toMatchObject({ nodes: [], dispatchers: [] });
  for (const headers of [{}, { authorization: 'Bearer guess' }]) {
    expect((await ask(cluster.adminUrl, '/api/v1/cluster', { headers })).status).toBe(401);
  }
});

test('the site is served while the directory is down, and members find it again', async () => {
  const scope = testScope();
  const args = [scope.folder(files)];
  const cluster = await Cluster.directory(scope, args);
  await cluster.add('handler', 'a');
  await cluster.add('dispatcher', 'd');
  await until('the site answers', async () => (await cluster.ask('/1.bin')).status === 200);
  await cluster.program.stop('SIGKILL');
  expect((await cluster.ask('/2.bin')).body.equals(files['2.bin'])).toBe(true);
  await Cluster.directory(scope, args, Number(new URL(cluster.adminUrl).port));
  await until('the node is listed', async () => (await cluster.status()).nodes[0]?.state === 'up');
});
