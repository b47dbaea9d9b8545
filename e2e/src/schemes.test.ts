import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { purged } from './content.ts';
import { ask, Cluster, flags, seededBytes, testScope, until } from './kit.ts';

test('every scheme serves, shares, follows a change and a purge, and outlives a death, on real processes', async () => {
  const scope = testScope();
  const big = seededBytes('big', 300_000);
  const root = scope.folder({ 'big.bin': big });
  const cluster = await Cluster.serve(scope, [
    root,
    ...flags('--memory 1100KiB,1MiB,1MiB --block-size 64KiB --revalidate 1h'),
  ]);

  for (const scheme of ['hints', 'direct', 'forwarding', 'central', 'hashed', 'summary']) {
    await cluster.api(
      '/settings',
      { scheme, policy: scheme === 'hints' ? 'master-first' : 'lru' },
      'PATCH',
    );
    await purged(cluster, { all: true });
    const write = (text, name = scheme) => writeFileSync(join(root, name), text);
    let tries = 0;
    await until(`a second node is served without the source under ${scheme}`, async () => {
      write('x', `${scheme}${tries}`);
      await ask(cluster.nodes[1].url, `/${scheme}${tries}`);
      // A summary goes out a little later.
      return (
        (await ask(cluster.nodes[2].url, `/${scheme}${Math.floor(tries++ / 2)}`)).from === 'peer'
      );
    });
    for (const answer of await cluster.askEach('/big.bin'))
      expect(answer.body.equals(big), scheme).toBe(true);
    for (const text of ['old', 'new']) {
      write(text);
      await until(`${text} shows under ${scheme}`, async () =>
        (await cluster.askEach(`/${scheme}`)).every((answer) => answer.text === text),
      );
    }
    await purged(cluster, { urls: ['/big.bin'] });
    expect((await ask(cluster.nodes[1].url, '/big.bin')).from, scheme).toBe('uri-miss');

    const [{ pid }] = cluster.nodes;
    process.kill(pid, 'SIGKILL');
    for (const { url } of cluster.nodes.slice(1))
      expect((await ask(url, '/big.bin')).body.equals(big), scheme).toBe(true);
    await until('the coordinator is back', async () => {
      cluster.nodes = (await cluster.status()).nodes;
      return cluster.nodes[0].pid !== pid && cluster.nodes.every(({ state }) => state === 'up');
    });
    for (const node of cluster.nodes) expect(node.usedBytes).toBeLessThanOrEqual(node.memoryBytes);
  }
  await expect(
    cluster.api('/settings', { scheme: 'hints', policy: 'value' }, 'PATCH'),
  ).rejects.toThrow(/does not go with/);
});
