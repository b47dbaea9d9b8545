import { Agent } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { steadyLoad, versionedOrigin } from './content.ts';
import { ADMIN_TOKEN, ask, Cluster, flags, lacks, startRedis, testScope } from './kit.ts';

const paths = Array.from({ length: 600 }, (_, i) => `/product/${i}`);

test.for(['data-dir', 'redis'])(
  'purges in bulk are merged, and each holds, with %s',
  async (store, { skip }) => {
    if (store === 'redis' && lacks('redis')) skip();
    const scope = testScope();
    const origin = await versionedOrigin(scope);
    const kept =
      store === 'redis'
        ? `--redis ${`redis://127.0.0.1:${(await startRedis(scope)).port}`}`
        : `--data-dir ${scope.folder()}`;
    const line = `--nodes 2 --disk ${scope.folder()} --disk-size 64MiB --purge-from 127.0.0.1 ${kept}`;
    const cluster = await Cluster.serve(scope, [origin.url, ...flags(line)]);
    const agent = new Agent({ keepAlive: true, maxSockets: 100 });
    onTestFinished(() => agent.destroy());
    await Promise.all(['/kept', ...paths].map((path) => cluster.ask(path, { agent })));
    const load = steadyLoad(cluster);

    const headers = { authorization: `Bearer ${ADMIN_TOKEN}` };
    const byApi = (request) =>
      ask(cluster.adminUrl, '/api/v1/purge', {
        method: 'POST',
        agent,
        headers,
        body: JSON.stringify(request),
      });
    const ways = [
      (path) => cluster.ask(path, { method: 'PURGE', agent }),
      (path) => byApi({ urls: [path] }),
      (path) => byApi({ tags: [`tag${path}`] }),
    ];
    await Promise.all(
      paths.map(async (path, i) => {
        origin.change(path);
        expect(JSON.parse((await ways[i % ways.length](path)).text), path).toMatchObject({
          complete: true,
        });
        expect((await cluster.ask(path, { agent })).text).toBe(`${path}@1`);
      }),
    );
    await load.stop();
    expect((await cluster.ask('/kept')).cache.kind).toBe('hit');
    expect((await cluster.api('/purges')).purges[0].sequence).toBeLessThan(paths.length / 2);
    expect(cluster.program.stderr).not.toContain('a member is down');
  },
);
