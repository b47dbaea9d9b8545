import { expect, test } from 'vitest';
import { purged } from '../src/content.ts';
import { cacheFor, Cluster, flags, Origin, testScope } from '../src/kit.ts';
import { firstRelease, lacksRelease, releases, today } from './release.ts';

test
  .skipIf(lacksRelease)
  .each([
    ...releases.map((released) => [`node of ${released.commit}`, released, today]),
    [`node and directory of ${firstRelease.commit}`, firstRelease, firstRelease],
  ])('with a %s, patterns and new tag headers remove no less', async (_, released, directory) => {
  const scope = testScope();
  const origin = await Origin.start(scope);
  let version = 0;
  origin.on('*', (_, response) =>
    response.writeHead(200, { ...cacheFor(600), 'X-Magento-Tags': 'a,b' }).end(`${version}`),
  );
  const cluster = await Cluster.directory(scope, [origin.url], undefined, directory);
  await cluster.add('handler', 'n1', [], released);
  await cluster.add('handler', 'n2', [], today);
  await cluster.add('dispatcher', 'd1', flags('--purge-from 127.0.0.1'), today);
  await purged(cluster, { all: true });
  for (const headers of [
    { 'x-magento-tags-pattern': '((^|,)b(,|$))' },
    { 'x-url': '^/pa+ge' },
    { 'clear-cache': 'true' },
  ]) {
    await cluster.askEach('/page');
    version++;
    expect((await cluster.ask('/', { method: 'BAN', headers })).status).toBe(200);
    expect((await cluster.askEach('/page')).map(({ text }) => Number(text))).toEqual([
      version,
      version,
    ]);
  }
});
