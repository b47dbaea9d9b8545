import { describe, expect, test } from 'vitest';
import { ask, cacheFor, Cluster, freePort, Origin, testScope, until } from '../src/kit.ts';
import { firstRelease, lacksRelease, releases, today } from './release.ts';
import { entriesOf, stores } from './stores.ts';

describe.skipIf(lacksRelease).each(releases)('what $commit stored', (released) => {
  test.each(Object.keys(stores))(
    'in %s opens, with its settings, members and purges',
    async (store) => {
      const scope = testScope();
      const origin = await Origin.start(scope);
      let text = 'first';
      origin.on('*', (_request, response) => response.writeHead(200, cacheFor(600)).end(text));
      const [args, port] = [[origin.url, ...(await stores[store](scope))], await freePort()];
      const before = await Cluster.directory(scope, args, port, released);
      const node = await before.add('handler', 'n1', [], released);
      const change = { policy: 'lru', partitions: [{ prefix: '/videos/', node: 'n1' }] };
      const settings = await before.api('/settings', change, 'PATCH');
      await before.api('/purge', { tags: ['news'], prefixes: ['/old/'], soft: true });
      for (const path of ['/purged', '/kept']) await before.askEach(path);

      // The node sleeps through this purge, so it can learn of it only from what was stored.
      node.child.kill('SIGSTOP');
      text = 'second';
      expect(await before.api('/purge', { urls: ['/purged'] })).toMatchObject({ pending: ['n1'] });
      const { purges } = await before.api('/purges');
      await before.program.stop();

      const after = await Cluster.directory(scope, args, port, today);
      await until('it has read its store', async () => (await after.status()).nodes.length > 0);
      expect(await after.api('/settings')).toMatchObject(settings);
      // The first release's folder keeps only the position in the purge log, so a node that is behind empties its cache.
      const keepsLog = store === 'Redis' || released !== firstRelease;
      // Who has applied a purge is known from heartbeats, which only Redis keeps.
      const stored = store === 'Redis' ? purges : entriesOf(purges);
      // A directory that has just started calls no purge complete until its members have had time to call it.
      if (keepsLog)
        await expect
          .poll(() => after.api('/purges'), { timeout: 15_000 })
          .toMatchObject({ purges: stored });
      expect((await after.status()).nodes).toMatchObject([
        { id: 'n1', state: expect.not.stringMatching(/^up$/) },
      ]);
      node.child.kill('SIGCONT');
      await until('the node has caught up', async () => {
        const [{ state, purgeLag }] = (await after.status()).nodes;
        return state === 'up' && purgeLag === 0;
      });
      const textAt = async (path) => (await ask(before.nodes[0].url, path)).text;
      expect(await textAt('/purged')).toBe('second');
      if (keepsLog) expect(await textAt('/kept')).toBe('first');
    },
  );
});
